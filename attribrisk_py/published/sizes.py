"""Refuse a burden that is too large, before the arrays are made and before the draws."""

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, show

_IN_PARTS = "run burden() on part of the tables at a time"


class Tally:
    """A running count of the combinations of level and stratum that the exposures need."""

    def __init__(self) -> None:
        self._combinations = 0

    def add(self, exposure: object, levels: int, strata: int) -> None:
        others = ", with the exposures before it," if self._combinations else ""
        self._combinations += levels * strata
        if self._combinations > limits.BURDEN_COMBINATIONS:
            raise AttribriskError(
                f"{show(exposure)} has {levels:,} levels or doses in {strata:,} strata that differ. That{others} "
                f"makes {self._combinations:,} combinations, and the limit is {limits.BURDEN_COMBINATIONS:,}. Check "
                f"that level does not hold the names of strata. Otherwise merge levels or strata, or {_IN_PARTS}."
            )


def check_rows(rows_in: dict[str, int]) -> None:
    rows = sum(rows_in.values())
    if rows > limits.BURDEN_ROWS:
        largest = max(rows_in, key=lambda name: rows_in[name])
        raise AttribriskError(
            f"The tables have {rows:,} rows, {rows_in[largest]:,} of them in {largest}, and the limit is "
            f"{limits.BURDEN_ROWS:,}. A row with a blank label serves every stratum, so give a shared estimate once. "
            f"Otherwise merge levels or strata, or {_IN_PARTS}."
        )


def check_exposures(exposures: int, strata: int) -> None:
    if exposures > limits.BURDEN_EXPOSURES:
        raise AttribriskError(
            f"There are {exposures:,} exposures, and the limit is {limits.BURDEN_EXPOSURES:,}. Check that exposure "
            f"does not hold the names of levels or strata. Otherwise {_IN_PARTS}."
        )
    if exposures * strata > limits.BURDEN_COMBINATIONS:
        raise AttribriskError(
            f"{exposures:,} exposures in {strata:,} strata make {exposures * strata:,} combinations, and the limit is "
            f"{limits.BURDEN_COMBINATIONS:,}. Merge strata, or {_IN_PARTS}."
        )


def draws_in_time(steps_each: float, strata: int) -> int:
    """The most draws of `steps_each` steps that the limit on work allows."""
    return int(max(limits.BURDEN_STEPS, limits.BURDEN_STEPS_A_STRATUM * strata) / steps_each)


def check_draws(draws: int, steps_each: float, answers: int, strata: int, sizes: str) -> None:
    """Refuse draws that would take too much time or memory. `sizes` says in words what makes a draw long."""
    in_time = draws_in_time(steps_each, strata)
    in_memory = limits.DRAWN_ANSWERS // answers
    most = min(in_time, in_memory)
    if draws <= most:
        return
    if in_memory < in_time:
        cause = f"{draws:,} draws of {answers:,} answers would take {4e-9 * draws * answers:,.1f} GB"
    else:
        cause = f"{draws:,} draws for {sizes} would take about {1e-9 * draws * steps_each:,.0f} seconds"
    # Under 100 draws give no 95% limits.
    fewer = f"nsim={round(most - 50, -2)} (--nsim) or less, or " if most > 100 else ""
    raise AttribriskError(
        f"{cause}, which is beyond the limit. Give burden() {fewer}nsim=0 for the estimate alone. Or merge levels or "
        f"strata, or {_IN_PARTS}."
    )
