"""Adjusted attributable risks that need no common ratio."""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, listing, warn
from attribrisk_py.tables import delta
from attribrisk_py.tables.base import at_risk, averted

_MEND = "Merge strata, use 'mantel-haenszel', or pass correction=0.5 to fill the empty cells."


def case_load(tables: Floats, design: str, fixed: delta.FixedTotals) -> tuple[float, float]:
    """The strata's attributable risks, weighted by their cases (Walter 1976; Whittemore 1982)."""
    _check_strata(tables, design)

    def terms(cells: Floats) -> list[Floats]:
        return [_averted(cells, design), cells[0, 0] + cells[1, 0]]

    def share_averted(totals: Floats) -> Floats:
        averted_cases, cases = totals
        return averted_cases / cases

    return delta.estimate_and_variance(tables, terms, share_averted, fixed=fixed)


def precision(tables: Floats, design: str, fixed: delta.FixedTotals) -> tuple[float, float]:
    """The strata's attributable risks, weighted by their inverse variances (Ejigou 1979)."""
    _check_strata(tables, design)
    with_cases = np.flatnonzero(tables[:, :, 0].any(axis=1))
    estimates, variances = np.array([case_load(tables[[stratum]], design, fixed) for stratum in with_cases]).T
    if (certain := variances < 1e-28).any():
        raise AttribriskError(
            "An empty cell gives a variance of 0, and so all the weight, to stratum "
            f"{listing((with_cases[certain] + 1).tolist())}. {_MEND}"
        )
    return float(np.average(estimates, weights=1 / variances)), float(1 / np.sum(1 / variances))


def factorization(tables: Floats, design: str, fixed: delta.FixedTotals) -> tuple[float, float]:
    """Levin's formula with the standardised ratio: the crude ratio less its confounding part (Miettinen 1972)."""
    _check_strata(tables, design)

    def terms(cells: Floats) -> list[Floats]:
        size = at_risk(cells[:, 0], cells[:, 1], design)
        return [cells[0, 0], cells[0, 0] - _averted(cells, design), size[0], size[1]]

    def levin(totals: Floats) -> Floats:
        observed, expected, exposed, unexposed = totals
        return exposed * (observed - expected) / (exposed * observed + unexposed * expected)

    return delta.estimate_and_variance(tables, terms, levin, fixed=fixed)


def are_sparse(tables: Floats) -> bool:
    return bool(np.median(tables.sum(axis=(1, 2))) < 10)


def warn_if_sparse(tables: Floats) -> None:
    if are_sparse(tables):
        warn(
            "Most strata have fewer than 10 subjects, and this method needs large ones: it can be badly biased here. "
            "Use 'mantel-haenszel' with its default variance."
        )


def _averted(cells: Floats, design: str) -> Floats:
    """A stratum in which nobody is exposed, or nobody is a case, has nothing to avert."""
    idle = (cells[0].real.sum(axis=0) == 0) | (cells[:, 0].real.sum(axis=0) == 0)
    return np.where(idle, 0.0, averted(cells, design)[0])


def _check_strata(tables: Floats, design: str) -> None:
    """Refuse a stratum that has no unexposed group to compare its exposed subjects with."""
    has_cases, has_exposed = tables[:, :, 0].any(axis=1), tables[:, 0].any(axis=1)
    lacking = has_cases & has_exposed & (at_risk(tables[:, 1, 0], tables[:, 1, 1], design) == 0)
    if lacking.any():
        problem = (
            "has no finite value (separation): there are unexposed cases and no unexposed controls"
            if tables[lacking, 1, 0].any()
            else "is not estimable: there are cases and nobody unexposed"
        )
        raise AttribriskError(
            f"The attributable risk {problem} in stratum {listing((np.flatnonzero(lacking) + 1).tolist())}. {_MEND}"
        )
