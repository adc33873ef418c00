"""Arrange the analysed rows as a likelihood needs them, with those that are alike merged.

Independent subjects are merged into *patterns*, the rows that the model cannot tell apart. Matched sets are merged when
their members have the same patterns. Either way the likelihood has *groups* that each carry one weight: a pattern, or a
kind of matched set.
"""

from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns, distinct, distinct_groups
from attribrisk_py.errors import AttribriskError, note
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models.conditional import Conditional
from attribrisk_py.models.likelihood import Independent, Likelihood
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.sampling import Sampling
from attribrisk_py.study.study import Study


@dataclass(frozen=True)
class Arrangement:
    """A likelihood with its rows of the design matrix, before aliased columns are dropped."""

    patterns: Patterns  # of subjects
    subjects: Linear  # a row for each pattern
    terms: Linear  # a row for each row of the likelihood; the same object as `subjects` unless sets are matched
    likelihood: Likelihood
    group: Ints  # each analysed row's group in the likelihood
    credit: Floats  # the weight that a row gives its group, for each copy of its unit
    weights: Floats  # of the groups
    informative: Floats  # the weight of each row of `terms`, or 0 if it says nothing about the coefficients
    uncentred: Floats  # each column's size before it was centred, or 0 if it was not


@dataclass(frozen=True)
class _Sets:
    """One matched set of each kind, sorted as `Conditional` needs them."""

    kind_of_row: Ints  # for each analysed row, the kind of its set
    size_of_row: Ints  # and the size of its set
    members: Ints  # the analysed rows of the sets that stand for the kinds
    sizes: Ints  # of each kind
    cases: Ints  # in each kind


def independent(study: Study, coding: Coding, likelihood: type[Independent]) -> Arrangement:
    """Arrange subjects who are not matched: each pattern is one row of the likelihood."""
    patterns = _patterns(study)
    rows = design_rows(study, coding, patterns.first)
    y = study.y[patterns.first]
    credit, weights = weigh(study.sampling, patterns.of_row)
    return Arrangement(
        patterns=patterns,
        subjects=rows,
        terms=rows,
        likelihood=likelihood(y, float(weights @ y / weights.sum())),
        group=patterns.of_row,
        credit=credit,
        weights=weights,
        informative=weights,
        uncentred=np.zeros(rows.x.shape[1]),
    )


def matched(study: Study, coding: Coding, part: Ints, sets: Ints) -> Arrangement:
    """Arrange matched sets for the conditional likelihood. `part` is the linear predictor of each column."""
    patterns = _patterns(study)
    rows = design_rows(study, coding, patterns.first)
    kinds = _distinct_sets(sets, study.y, patterns.of_row)
    credit, weights = weigh(study.sampling, kinds.kind_of_row, kinds.size_of_row)
    likelihood = Conditional(kinds.sizes, kinds.cases)
    terms = rows.take(patterns.of_row[kinds.members])
    # Only differences within a set matter to the multiplicative part, so each set's first row is subtracted.
    for j in np.flatnonzero(part == 0):
        terms.x[:, j] -= np.repeat(terms.x[np.cumsum(kinds.sizes) - kinds.sizes, j], kinds.sizes)
    has_case_and_control = (kinds.cases > 0) & (kinds.cases < kinds.sizes)
    return Arrangement(
        patterns=patterns,
        subjects=rows,
        terms=terms,
        likelihood=likelihood,
        group=kinds.kind_of_row,
        credit=credit,
        weights=weights,
        informative=(weights * has_case_and_control)[likelihood.group],
        uncentred=rough_size(rows.x),
    )


def design_rows(study: Study, coding: Coding, rows: Ints) -> Linear:
    """The design matrix and the offset of some analysed rows."""
    x = coding.build(dict(enumerate(variable.values for variable in study.variables)), rows)
    return Linear(x, None if study.offset is None else study.offset[rows])


def weigh(sampling: Sampling, group: Ints, members: Ints | None = None) -> tuple[Floats, Floats]:
    """Return each row's credit (see `Arrangement`) and each group's weight.

    `members` is the size of each row's matched set. A set counts once, so its members share its credit.
    """
    units = sampling.units
    # Sampling weights are brought to a mean of 1, which is what the solver's tolerances assume.
    credit = units.share / sampling.weight.mean() if sampling.weight_kind == "sampling" else units.share
    credit = credit if members is None else credit / members
    return credit, np.bincount(group, credit * units.count[units.of_row])


def rough_size(x: Floats) -> Floats:
    """Each column's largest absolute value, in a sample of up to 1,000 rows."""
    return np.abs(x[:: len(x) // 1000 + 1]).max(axis=0)


def _patterns(study: Study) -> Patterns:
    return distinct([study.y, *(variable.values for variable in study.variables)], len(study.y), exact=False)


def _distinct_sets(sets: Ints, y: Floats, pattern: Ints) -> _Sets:
    """Merge the matched sets whose members have the same patterns. Refuse data with no informative set."""
    sizes, cases = np.bincount(sets), np.bincount(sets, y).astype(np.intp)
    uninformative = (cases == 0) | (cases == sizes)
    if uninformative.all():
        raise AttribriskError(
            "No matched set has both a case and a control, so the odds ratios are not estimable. "
            "Check that strata() names the set, not the subject."
        )
    if uninformative.any():
        note(
            f"{uninformative.sum():,} matched sets lack a case or a control and say nothing about the odds ratios. "
            f"Their {cases[uninformative].sum():,} cases still count in the distribution of cases."
        )
    kinds = distinct_groups(sets, len(sizes), [pattern])
    order = np.lexsort((cases[kinds.first], sizes[kinds.first]))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    kind_of_row = rank[kinds.of_row][sets]
    is_first_of_its_kind = kinds.first[kinds.of_row] == np.arange(len(sizes))
    members = np.flatnonzero(is_first_of_its_kind[sets])
    # By kind, and within a set with the cases first
    members = members[np.argsort(2 * kind_of_row[members] + (y[members] == 0), kind="stable")]
    return _Sets(kind_of_row, sizes[sets], members, sizes[kinds.first[order]], cases[kinds.first[order]])
