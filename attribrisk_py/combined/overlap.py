"""What two fitted results share, and the correlation that this gives them (Weesie 1999)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.combined.same_rows import Match, Pairs, Rows, are_alike, same_rows
from attribrisk_py.errors import collect_notes, counted, listing, warn
from attribrisk_py.estimates import pooling
from attribrisk_py.regression import influences
from attribrisk_py.regression.influences import Influences, Naming
from attribrisk_py.regression.pooled import PooledResult
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.transport.analysis import Transport
from attribrisk_py.regression.transport.result import TransportedResult
from attribrisk_py.reports.formatting import joined
from attribrisk_py.variance.bootstrap import Bootstrap
from attribrisk_py.variance.jackknife import GroupedJackknife

_MOST_NOISE = 1.25  # the factor by which random replicates may change a contrast's standard error without a warning


class Overlap(NamedTuple):
    correlation: float  # NaN if it is not known
    people: float = 0.0  # that both analysed
    noun: str = "subject"  # for one of those
    groups: str = ""  # that both have, as in "31 PSUs"
    doubt: str = ""  # about a contrast of the two
    df: float | None = None  # of that contrast, if not the fewer of their own


class _Source(NamedTuple):
    """Some rows that a result's error comes from."""

    member: "Member"
    share: float  # their own standard error, over that of the result


@dataclass(frozen=True)
class Member:
    """A result that is being compared. What it takes to match its rows is found once."""

    result: Result
    index: pd.Index | None = None  # to stand for that of its data
    is_sample: bool = False  # it stands for the sample that the result was transported to, and not for its study

    @cached_property
    def imputations(self) -> list["Member"]:
        if not isinstance(self.result, PooledResult):
            return []
        return [Member(each, self.result._shared_index) for each in self.result.imputations]

    @cached_property
    def sources(self) -> list[_Source]:
        """The study, and any sample that it was transported to."""
        if not isinstance(self.result, TransportedResult):
            return [_Source(self, 1.0)]
        sample = Member(self.result, is_sample=True)
        own = sample.influences
        errors = own.errors if own.replicate_errors is None else own.replicate_errors
        share = min(float(np.linalg.norm(errors) / (self.result.se or 1.0)), 1.0)
        return [_Source(self, (1 - share**2) ** 0.5), _Source(sample, share)]

    @cached_property
    def influences(self) -> Influences:
        analysis = self.result._analysis
        with collect_notes(silent=True):  # the result has given these warnings already
            if self.is_sample and isinstance(analysis, Transport):
                return influences.of_sample(analysis)
            return influences.of(analysis, self.result.replicates)

    @cached_property
    def rows(self) -> Rows:
        data, has_unit = self.influences.data, (self.influences.unit >= 0).any(axis=0)
        return Rows(data, data.index if self.index is None else self.index, np.flatnonzero(has_unit))

    @property
    def noun(self) -> str:
        sample = self.result._facts.sample
        if self.is_sample:
            return "subject"
        return "row" if sample.is_aggregated else sample.noun

    @property
    def complete_df(self) -> float:
        return self.result._complete_df if isinstance(self.result, PooledResult) else self.result.df

    @property
    def is_random(self) -> bool:
        return isinstance(self.result._analysis.engine, Bootstrap | GroupedJackknife) and len(self.sources) == 1


def overlap(a: Member, b: Member) -> Overlap:
    if a.imputations or b.imputations:
        return _over_imputations(a, b)
    (own, *own_sample), (other, *other_sample) = a.sources, b.sources
    study = _of_rows(own.member, other.member)
    if not own_sample and not other_sample:
        return study
    [x], [y] = own_sample or [own], other_sample or [other]  # one's sample may be the other's study
    against_a_study = not (own_sample and other_sample)
    with collect_notes(silent=against_a_study):
        sample = _of_rows(x.member, y.member)
    if against_a_study and not sample.people:
        sample = Overlap(0.0)
    shared = [study.groups, f"{counted(sample.people, sample.noun)} of a sample" if sample.people else sample.groups]
    return study._replace(
        correlation=study.correlation * own.share * other.share + sample.correlation * x.share * y.share,
        groups=joined(list(filter(None, shared))),
        doubt=study.doubt or sample.doubt,
    )


def _of_rows(a: Member, b: Member) -> Overlap:
    x, y = a.influences, b.influences
    match = same_rows(a.rows, b.rows)
    people, noun, by_id = _people(a, b, match)
    if match.doubt and by_id is None:  # otherwise the ids have settled it
        warn(match.doubt)
    if not _count_the_same_people(x, y, match.rows):
        return Overlap(np.nan, people, noun)
    correlation, groups = _by_replicates(x, y) or _by_units(x, y, match.rows, by_id)
    if groups and match.is_renumbered and not people:
        warn(
            f"The two are taken to share {groups}, by their labels, yet their index labels overlap as those of "
            "separate studies do. If they are separate, give those columns other names in one of them. If they are "
            "parts of one table, do not reset their index."
        )
    return Overlap(correlation, people, noun, groups, _doubt(a, b, correlation, people))


def _by_replicates(x: Influences, y: Influences) -> tuple[float, str] | None:
    """The correlation and what it rests on, if both results have the same replicate weights."""
    own, other = x.replicate_errors, y.replicate_errors
    if own is None or other is None or len(own) != len(other):
        return None
    if x.replicate_names and y.replicate_names and x.replicate_names != y.replicate_names:
        return None
    each = np.arange(len(own))
    return _correlation(own, other, np.array([each, each])), f"{len(each):,} replicate weights"


def _by_units(x: Influences, y: Influences, rows: Pairs, by_id: Pairs | None) -> tuple[float, str]:
    """The correlation over the units that share a row, an id or a label, and those units if they are groups."""
    namings = _namings(x, y, x.groups, y.groups)
    by_group = None if namings is None else _labelled_alike(x, y, namings)
    links = np.hstack([_units(x, y, pairs) for pairs in (rows, by_id, by_group) if pairs is not None])
    if not links.size:
        return 0.0, ""
    links = links[:, distinct(links, links.shape[1]).first]
    counts = [
        f"{len(np.unique(own)):,} {each.unit_name}" for each, own in zip((x, y), links, strict=True) if each.are_groups
    ]
    return _correlation(x.errors, y.errors, links), counts[0] if counts else ""


def _people(a: Member, b: Member, match: Match) -> tuple[float, str, Pairs | None]:
    """How many people both analysed, the word for one, and the rows that have one id, if an id tells."""
    x, y, rows = a.influences, b.influences, match.rows
    if (namings := _namings(x, y, x.subjects, y.subjects)) is not None:
        by_id = _labelled_alike(x, y, namings)
        # Separate studies number their subjects alike, as they do their rows.
        if not match.is_renumbered or (len(by_id.first) and are_alike(x.data, y.data, by_id, namings[0].names)):
            own, other = (naming.of_row[each.size > 0] for naming, each in zip(namings, (x, y), strict=True))
            return len(np.intersect1d(own, other)), "subject", by_id
    noun = b.noun if a.noun == "subject" else a.noun
    if x.subjects is not None or y.subjects is not None:
        noun = "row"  # a subject may have several
    return float(np.minimum(x.size[rows.first], y.size[rows.second]).sum()), noun, None


def _namings(x: Influences, y: Influences, own: Naming | None, other: Naming | None) -> tuple[Naming, Naming] | None:
    """The same columns in both tables. They count even if only one result names them."""
    if own is not None and other is not None:
        return (own, other) if own.could_be(other) else None
    if (named := own or other) is None or not set(named.names) <= set(x.data.columns) & set(y.data.columns):
        return None
    first, second = (influences.naming(each.data, named.names) for each in (x, y))
    assert first is not None and second is not None
    return first, second


def _labelled_alike(x: Influences, y: Influences, namings: tuple[Naming, Naming]) -> Pairs:
    """A row of each unit of one result, with a row of each unit of the other that has the same label."""
    tables = []
    for naming, each in zip(namings, (x, y), strict=True):
        table = pd.DataFrame({"label": naming.of_row, "unit": each.unit.max(axis=0)}).reset_index()
        tables.append(table[table["unit"] >= 0].drop_duplicates(["label", "unit"]))
    both = tables[0].merge(tables[1], on="label")
    return Pairs(both["index_x"].to_numpy(), both["index_y"].to_numpy())


def _units(x: Influences, y: Influences, rows: Pairs) -> Ints:
    """The units of paired rows, as 2 x pairs. Rows that both split into cases and non-cases are paired part by part."""
    own, other = np.broadcast_arrays(x.unit[:, rows.first], y.unit[:, rows.second])
    pairs = np.array([own.ravel(), other.ravel()])
    return pairs[:, (pairs >= 0).all(axis=0)]


def _count_the_same_people(x: Influences, y: Influences, rows: Pairs) -> bool:
    """Whether the shared rows show who is in both. A row of counts does so only if it has the same counts in both."""
    in_both = (x.size[rows.first] > 0) & (y.size[rows.second] > 0)
    first, second = rows.first[in_both], rows.second[in_both]
    if not in_both.any() or x.are_groups or y.are_groups:
        return True
    if x.cases is not None and y.cases is not None and not np.array_equal(x.cases[first], y.cases[second]):
        return False
    return (x.cases is None) == (y.cases is None) and np.array_equal(x.size[first], y.size[second])


def _correlation(x: Floats, y: Floats, links: Ints) -> float:
    size = np.linalg.norm(x) * np.linalg.norm(y)
    return float(np.clip(x[links[0]] @ y[links[1]] / size, -1, 1)) if size else 0.0


def _doubt(a: Member, b: Member, correlation: float, people: float) -> str:
    """A contrast of highly correlated results is sensitive to any mismatch between their own standard errors."""
    x, y = a.influences, b.influences
    own, sandwich = np.array([a.result.se, b.result.se]), np.array([np.linalg.norm(each.errors) for each in (x, y)])
    se, steady = (np.sqrt(max(each @ each - 2 * correlation * each.prod(), 0)) for each in (own, sandwich))
    if people and len(x.errors) != len(y.errors) and x.are_groups != y.are_groups and x.unit_name != y.unit_name:
        return (
            f"take their standard errors over different units ({listing([x.unit_name, y.unit_name])}), so that of "
            "their difference cannot be trusted. Give both the same cluster= or survey=."
        )
    if (a.is_random or b.is_random) and max(se, steady) > _MOST_NOISE * min(se, steady) + 1e-9:
        return (
            f"have standard errors from random replicates, whose noise makes that of their difference {se:.2g} where "
            f"the sandwich gives {steady:.2g}. For a contrast, fit both with the default varmethod."
        )
    return ""


def _over_imputations(a: Member, b: Member) -> Overlap:
    """Rubin's rules for the two together. Imputations are paired in their order, and a complete result with each."""
    count = min(len(each.imputations) for each in (a, b) if each.imputations)
    pairs = list(zip(a.imputations or [a] * count, b.imputations or [b] * count, strict=False))
    overlaps = [overlap(*pair) for pair in pairs]
    first = overlaps[0]._replace(people=float(np.mean([each.people for each in overlaps])))
    values = np.array([[x.result.estimate, y.result.estimate] for x, y in pairs])
    within = np.array([_covariance(*pair, found.correlation) for pair, found in zip(pairs, overlaps, strict=True)])
    if np.isnan(within).any() or not (first.people or first.groups):
        return first
    _, cov, _ = pooling.rubin(values, within, np.inf, are_fractions=True)
    size = np.sqrt(cov[0, 0] * cov[1, 1])
    df = _df_of_difference(values, within, min(a.complete_df, b.complete_df))
    return first._replace(correlation=float(cov[0, 1] / size) if size else 0.0, df=df)


def _covariance(a: Member, b: Member, correlation: float) -> Floats:
    shared = correlation * a.result.se * b.result.se
    return np.array([[a.result.var, shared], [shared, b.result.var]])


def _df_of_difference(values: Floats, within: Floats, complete_df: float) -> float:
    """A difference can owe far more of its variance to the imputing than either result does."""
    contrast = np.array([[1.0], [-1.0]])
    *_, df = pooling.rubin(values @ contrast, contrast.T @ within @ contrast, complete_df, are_fractions=False)
    return float(df.item())
