"""Refuse a burden that is too large, before the arrays are made and before the draws."""

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, show

_IN_PARTS = "run burden() on part of the tables at a time"


class Tally:
    """The cells of the arrays that the exposures need so far."""

    def __init__(self) -> None:
        self._cells = 0

    def add(self, exposure: object, levels: int, strata: int) -> None:
        others = ", with the exposures before it," if self._cells else ""
        self._cells += levels * strata
        if self._cells > limits.BURDEN_CELLS:
            raise AttribriskError(
                f"{show(exposure)} has {levels:,} levels or doses in {strata:,} strata that differ. That{others} "
                f"makes {self._cells:,} combinations, and the limit is {limits.BURDEN_CELLS:,}. Check that level does "
                f"not hold the names of strata. Otherwise merge levels or strata, or {_IN_PARTS}."
            )


def check_rows(tables: dict[str, int]) -> None:
    if (rows := sum(tables.values())) > limits.BURDEN_ROWS:
        largest = max(tables, key=tables.__getitem__)
        raise AttribriskError(
            f"The tables have {rows:,} rows, {tables[largest]:,} of them in {largest}, and the limit is "
            f"{limits.BURDEN_ROWS:,}. A row with a blank label serves every stratum, so give a shared estimate once. "
            f"Otherwise merge levels or strata, or {_IN_PARTS}."
        )


def check_tables(exposures: int, strata: int) -> None:
    if exposures > limits.BURDEN_EXPOSURES:
        raise AttribriskError(
            f"There are {exposures:,} exposures, and the limit is {limits.BURDEN_EXPOSURES:,}. Check that exposure "
            f"does not hold the names of levels or strata. Otherwise {_IN_PARTS}."
        )
    if exposures * strata > limits.BURDEN_CELLS:
        raise AttribriskError(
            f"{exposures:,} exposures in {strata:,} strata make {exposures * strata:,} combinations, and the limit is "
            f"{limits.BURDEN_CELLS:,}. Merge strata, or {_IN_PARTS}."
        )


def draws_in_time(steps_each: float, strata: int) -> int:
    return int(max(limits.BURDEN_STEPS, limits.BURDEN_STEPS_A_STRATUM * strata) / steps_each)


def check_draws(draws: int, steps_each: float, answers: int, strata: int, sizes: str) -> None:
    """`sizes` names what makes a draw long."""
    in_time, in_memory = draws_in_time(steps_each, strata), limits.DRAWN_ANSWERS // answers
    if draws <= (most := min(in_time, in_memory)):
        return
    if in_memory < in_time:
        cause = f"{draws:,} draws of {answers:,} answers would take {16e-9 * draws * answers:,.0f} GB"
    else:
        cause = f"{draws:,} draws for {sizes} would take about {1e-9 * draws * steps_each:,.0f} seconds"
    # Under 100 draws give no 95% limits.
    fewer = f"nsim={round(most - 50, -2)} (--nsim) or less, or " if most > 100 else ""
    raise AttribriskError(
        f"{cause}, which is beyond the limit. Give burden() {fewer}nsim=0 for the estimate alone. Or merge levels or "
        f"strata, or {_IN_PARTS}."
    )
