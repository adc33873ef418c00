"""AR = P(exposed | case) (1 - 1 / ratio), with one odds ratio or risk ratio for all strata.

A stratum's cells are [[a, b], [c, d]]. `copies` says how many strata have those counts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.tables import delta, hypergeometric

# The numerator and denominator that each stratum adds to a summary ratio.
Terms = Callable[[Floats], tuple[Floats, Floats]]


class Inverse(NamedTuple):
    """1 / ratio, which stays finite when the ratio is infinite."""

    value: float
    variance: float
    link: float  # K in docs/tables.md: cases x cov(log ratio, P(exposed | case))


def odds_terms(cells: Floats) -> tuple[Floats, Floats]:
    """Mantel and Haenszel (1959)."""
    (a, b), (c, d) = cells
    return a * d / (a + b + c + d), b * c / (a + b + c + d)


def risk_terms(cells: Floats) -> tuple[Floats, Floats]:
    (a, b), (c, d) = cells
    return a * (c + d) / (a + b + c + d), c * (a + b) / (a + b + c + d)


def tarone_terms(cells: Floats) -> tuple[Floats, Floats]:
    """Tarone (1981): the non-cases take the place of all subjects in the weights."""
    (a, b), (c, d) = cells
    # A stratum with no non-cases gets here only if it has one exposure group. Its terms are 0, so avoid 0 / 0.
    non_cases = np.where((b + d).real == 0, b + d + 1, b + d)
    return a * (c + d) / non_cases, c * (a + b) / non_cases


def odds_ratio(tables: Floats, copies: Floats) -> Inverse:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    (a, b), (c, d) = cells = np.moveaxis(tables, 0, -1)
    r, s = odds_terms(cells)
    p, q = (a + d) / (a + b + c + d), (b + c) / (a + b + c + d)
    inverse = _inverse(r, s, copies)
    variance = copies @ (inverse**2 * p * r + inverse * (p * s + q * r) + q * s) / (2 * (copies @ r) ** 2)
    return Inverse(inverse, variance, 1.0)


def risk_ratio(tables: Floats, copies: Floats, terms: Terms = risk_terms) -> Inverse:
    """With the variance of Greenland and Robins (1985), and the covariance that docs/tables.md derives."""
    (a, b), (c, d) = cells = np.moveaxis(tables, 0, -1)
    r, s = terms(cells)
    weight = 1 / np.maximum(b + d if terms is tarone_terms else a + b + c + d, 1)
    total, inverse = copies @ r, _inverse(r, s, copies)
    variance = inverse * (copies @ (weight**2 * ((a + b) * a * d + (c + d) * b * c))) / total**2
    exposed = copies @ a / (copies @ (a + c))
    both = copies @ (weight * a * c) / total
    link = 1 - both * (exposed + (1 - exposed) / inverse) if both else 1.0
    return Inverse(inverse, variance, link)


def conditional_odds_ratio(tables: Floats, copies: Floats) -> Inverse:
    """The conditional maximum likelihood estimate, with its inverse information."""
    start = odds_ratio(tables, copies)
    if start.value == 0:
        return start
    log_ratio, information = hypergeometric.maximise(tables, copies, -np.log(start.value))
    return Inverse(np.exp(-log_ratio), np.exp(-2 * log_ratio) / information, 1.0)


def greenland(tables: Floats, copies: Floats, inverse: Inverse) -> tuple[float, float]:
    """The AR and Greenland's (1987) variance, multiplied out so that it holds at a ratio of 1."""
    cases = copies @ tables[:, :, 0].sum(axis=1)
    exposed, excess = copies @ tables[:, 0, 0] / cases, 1 - inverse.value
    variance = exposed**2 * inverse.variance + excess**2 * exposed * (1 - exposed) / cases
    return exposed * excess, variance + 2 * exposed * excess * inverse.value * inverse.link / cases


def kuritz_landis(tables: Floats, copies: Floats, terms: Terms, fixed: delta.FixedTotals) -> tuple[float, float]:
    """The AR and its variance by the delta method, with the numbers of subjects as multinomial."""
    return delta.estimate_and_variance(tables, lambda cells: _parts(cells, terms), _from_totals, copies, fixed=fixed)


def kuritz_landis_of_sets(tables: Floats, copies: Floats, terms: Terms) -> tuple[float, float]:
    """The AR and its variance by the delta method, with the numbers of each kind of matched set as multinomial."""
    parts = np.array(_parts(np.moveaxis(tables, 0, -1), terms))
    sets = copies[:, None, None]  # each kind of set is a stratum with a single count
    return delta.estimate_and_variance(sets, lambda count: count[0, 0] * parts, _from_totals, fixed="total")


def _parts(cells: Floats, terms: Terms) -> list[Floats]:
    """What each stratum adds to the ratio's numerator and denominator, to the exposed cases and to all cases."""
    return [*terms(cells), cells[0, 0], cells[0, 0] + cells[1, 0]]


def _from_totals(totals: Floats) -> Floats:
    numerator, denominator, exposed_cases, cases = totals
    return exposed_cases / cases * (1 - denominator / numerator)


def _inverse(r: Floats, s: Floats, copies: Floats) -> float:
    """1 / ratio, from each stratum's terms of the ratio's numerator and denominator."""
    numerator, denominator = np.dot(copies, r), np.dot(copies, s)
    if numerator != 0:
        return denominator / numerator
    if denominator == 0:
        raise AttribriskError(
            "The summary ratio is not estimable: no stratum or pair compares exposed with unexposed. Merge strata."
        )
    raise AttribriskError(
        "The summary ratio is 0 (separation), so the attributable risk has no finite value: no stratum has an "
        "exposed case beside an unexposed comparison. Merge strata, or reverse the exposure."
    )
