"""The correlation between two results, from what their shared units add to each (Weesie 1999)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.combined.same_rows import Pairs, Rows, same_rows
from attribrisk_py.errors import collect_notes
from attribrisk_py.estimates import pooling
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.published.result import Burden
from attribrisk_py.regression import influences
from attribrisk_py.regression.influences import Influences
from attribrisk_py.regression.result import Result

Unknown = Literal["burden", "no rows", "counts"]  # why a correlation cannot be found


class Overlap(NamedTuple):
    correlation: float
    subjects: float = 0.0  # that both analysed
    units: int = 0  # that both have, if those are not subjects
    unit_name: str = ""
    unknown: Unknown | None = None


@dataclass(frozen=True)
class Member:
    """A result that is being compared. What it takes to match its rows is found once."""

    result: Estimate

    @cached_property
    def imputations(self) -> list["Member"]:
        return [Member(each) for each in getattr(self.result, "imputations", ())]

    @cached_property
    def influences(self) -> Influences:
        assert isinstance(self.result, Result)
        analysis = self.result._analysis
        with collect_notes(silent=True):  # the result has given these warnings already
            return influences.of(analysis, self.result.replicates)

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.influences.data)


def overlap(a: Member, b: Member) -> Overlap:
    if any(isinstance(each.result, Burden) for each in (a, b)):
        return Overlap(np.nan, unknown="burden")
    if not all(isinstance(each.result, Result) for each in (a, b)):
        return Overlap(0.0, unknown="no rows")
    if a.imputations or b.imputations:
        return _over_imputations(a, b)
    first, second = a.influences, b.influences
    rows = same_rows(a.rows, b.rows)
    subjects = float(np.minimum(first.subjects[rows.first], second.subjects[rows.second]).sum())
    if subjects and first.counted_by != second.counted_by:
        return Overlap(0.0, subjects, unknown="counts")
    x, y = first.replicate_errors, second.replicate_errors
    has_same_names = bool(first.replicate_names) and first.replicate_names == second.replicate_names
    if x is not None and y is not None and len(x) == len(y) and (len(rows.first) or has_same_names):
        return Overlap(_correlation(x, y, np.tile(np.arange(len(x)), (2, 1))), subjects, len(x), "replicate weights")
    links = _links(first, second, rows)
    correlation = _correlation(first.errors, second.errors, links)
    if first.unit_name == second.unit_name != "subjects":
        return Overlap(correlation, subjects, min(len(np.unique(each)) for each in links), first.unit_name)
    return Overlap(correlation, subjects)


def _links(a: Influences, b: Influences, rows: Pairs) -> Ints:
    """The pairs of a unit of each that have a row or their label in common, as 2 x pairs."""
    links = [np.array([x[rows.first], y[rows.second]]) for x, y in zip(a.unit, b.unit, strict=False)]
    # Separate studies may well number their subjects alike, so an id counts only within one table.
    are_comparable = a.unit_name != "subjects" or len(rows.first) > 0
    if a.labels is not None and b.labels is not None and a.labels.names == b.labels.names and are_comparable:
        links.append(np.array([np.arange(len(a.labels)), b.labels.get_indexer(a.labels)]))
    pairs = np.hstack(links)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    return pairs[:, distinct(pairs, pairs.shape[1]).first] if pairs.size else pairs


def _correlation(x: Floats, y: Floats, links: Ints) -> float:
    size = np.linalg.norm(x) * np.linalg.norm(y)
    return float(np.clip(x[links[0]] @ y[links[1]] / size, -1, 1)) if size else 0.0


def _over_imputations(a: Member, b: Member) -> Overlap:
    """Rubin's rules for the two together. Imputations are paired in their order, and a complete result with each."""
    count = min(len(each.imputations) for each in (a, b) if each.imputations)
    pairs = list(zip(a.imputations or [a] * count, b.imputations or [b] * count, strict=False))
    overlaps = [overlap(*pair) for pair in pairs]
    first = overlaps[0]._replace(subjects=float(np.mean([each.subjects for each in overlaps])))
    if first.unknown or not (first.subjects or first.units):
        return first
    values = np.array([[member.result.estimate for member in pair] for pair in pairs])
    se = np.array([[member.result.se for member in pair] for pair in pairs])
    within = np.array([[[1, each.correlation], [each.correlation, 1]] for each in overlaps])
    _, cov, _ = pooling.rubin(values, within * se[:, :, None] * se[:, None], np.inf, are_fractions=True)
    size = np.sqrt(cov[0, 0] * cov[1, 1])
    return first._replace(correlation=float(cov[0, 1] / size) if size else 0.0)
