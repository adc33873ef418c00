"""Adjusted attributable risks that need no common ratio."""

from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, listing, warn
from attribrisk_py.tables import delta
from attribrisk_py.tables.base import at_risk, averted

_MEND = "Merge strata, use 'mantel-haenszel', or pass correction=0.5 to fill the empty cells."


def case_load(tables: Floats, design: str, fixed: str) -> tuple[float, float]:
    """The strata's attributable risks, weighted by their cases (Walter 1976; Whittemore 1982)."""
    _check_strata(tables, design)
    return delta.estimate_and_variance(
        tables, lambda t: [_averted(t, design), t[0, 0] + t[1, 0]], lambda x: x[0] / x[1], fixed=fixed
    )


def precision(tables: Floats, design: str, fixed: str) -> tuple[float, float]:
    """The strata's attributable risks, weighted by their inverse variances (Ejigou 1979)."""
    _check_strata(tables, design)
    numbers = np.flatnonzero(tables[:, :, 0].any(axis=1))
    each = np.array([case_load(tables[[number]], design, fixed) for number in numbers])
    if (certain := each[:, 1] < 1e-28).any():
        raise AttribriskError(
            "An empty cell gives a variance of 0, and so all the weight, to stratum "
            f"{listing((numbers[certain] + 1).tolist())}. {_MEND}"
        )
    return float(np.average(each[:, 0], weights=1 / each[:, 1])), float(1 / np.sum(1 / each[:, 1]))


def factorization(tables: Floats, design: str, fixed: str) -> tuple[float, float]:
    """Levin's formula with the standardised ratio: the crude ratio less its confounding part (Miettinen 1972)."""
    _check_strata(tables, design)

    def terms(t: Any) -> Any:
        size = at_risk(t[:, 0], t[:, 1], design)
        return [t[0, 0], t[0, 0] - _averted(t, design), size[0], size[1]]

    def levin(totals: Any) -> Any:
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


def _averted(t: Any, design: str) -> Any:
    """A stratum in which nobody is exposed, or nobody is a case, has nothing to avert."""
    idle = (t[0].real.sum(axis=0) == 0) | (t[:, 0].real.sum(axis=0) == 0)
    return np.where(idle, 0.0, averted(t, design)[0])


def _check_strata(tables: Floats, design: str) -> None:
    lacking = (
        (at_risk(tables[:, 1, 0], tables[:, 1, 1], design) == 0)
        & tables[:, :, 0].any(axis=1)
        & tables[:, 0].any(axis=1)
    )
    if lacking.any():
        problem = (
            "has no finite value (separation): there are unexposed cases and no unexposed controls"
            if tables[lacking, 1, 0].any()
            else "is not estimable: there are cases and nobody unexposed"
        )
        raise AttribriskError(
            f"The attributable risk {problem} in stratum {listing((np.flatnonzero(lacking) + 1).tolist())}. {_MEND}"
        )
