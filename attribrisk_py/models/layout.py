"""Turn a study into a model that is ready to fit.

The steps are: code the terms as columns, merge the rows that are alike, drop aliased columns, and make the rest
orthonormal.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns
from attribrisk_py.errors import AttribriskError, listing, note
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models import aliasing
from attribrisk_py.models.likelihood_groups import Arrangement
from attribrisk_py.models.model import Model
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.study import Study


@dataclass(frozen=True)
class Layout:
    """A model, with what it takes to go between it and the analysed rows or the formula's columns."""

    coding: Coding
    basis: aliasing.Basis  # from the model's coefficients to those of the coding's columns
    part: Ints  # each column's linear predictor: 0 for the multiplicative one, 1 for an additive model's excess risk
    column_size: Floats  # each column's root mean square
    patterns: Patterns  # of subjects
    predictor: Linear  # one row for each pattern of subject
    model: Model
    group: Ints  # each analysed row's group in the model
    credit: Floats  # the weight that a row gives its group, for each copy of its unit


class Form(Protocol):
    """What a layout needs from a `Family`. Families lie in a higher layer, so that class cannot be imported."""

    has_excess: bool  # the exposure terms have a linear predictor of their own
    has_intercept: bool

    @property
    def predictor(self) -> type[Linear]: ...
    @property
    def model(self) -> type[Model]: ...
    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement: ...


def lay_out(study: Study, form: Form) -> Layout:
    """The layout of a study for one kind of outcome."""
    formula = study.formula
    # A matched, additive or Cox model codes its factors against a reference level whatever the formula says.
    intercept = formula.intercept or bool(formula.strata) or form.has_excess or not form.has_intercept
    coding = Coding(study.variables[: len(formula.variables)], formula.terms, intercept)
    part = np.zeros(len(coding.names), dtype=np.intp)
    if form.has_excess:
        part[coding.columns([term for term in formula.terms if set(term) & set(formula.exposures)])] = 1
    rows = form.arrange(study, coding, part)
    basis, size = _find_basis(rows.terms.x, rows.informative, part, rows.uncentred)
    _report_aliasing(coding.names, basis, study.sampling.sets is not None, form.has_intercept)
    split = int(np.sum(part[basis.kept] == 0))
    parts = (slice(0, split), slice(split, None)) if form.has_excess else (slice(0, split),)

    def rotated(linear: Linear) -> Linear:
        return form.predictor(aliasing.rotate(linear.x, basis.rotation), linear.offset, parts)

    model = form.model(rotated(rows.terms), rows.likelihood, rows.weights)
    predictor = model.predictor if rows.subjects is rows.terms else rotated(rows.subjects)
    return Layout(coding, basis, part, size, rows.patterns, predictor, model, rows.group, rows.credit)


def _find_basis(x: Floats, weights: Floats, part: Ints, uncentred: Floats) -> tuple[aliasing.Basis, Floats]:
    """The basis, with the multiplicative part first, and each column's root mean square."""
    total = weights.sum()
    multiplicative, additive = np.flatnonzero(part == 0), np.flatnonzero(part == 1)
    r = aliasing.triangle(x[:, multiplicative] if len(additive) else x, weights)
    size = np.zeros(len(part))
    # Centring leaves only rounding error of a column that is constant within sets. Judged against its own length that
    # would look like real variation, so it is judged against the size before centring.
    size[multiplicative] = np.maximum(aliasing.lengths(r), 1e-4 * uncentred[multiplicative] * np.sqrt(total))
    basis = aliasing.orthonormalise(r, size[multiplicative], total)
    if len(additive):
        # The constant stands for the 1 in the relative risk. These columns are scaled and not mixed, so that one
        # infinite relative risk does not swamp the others.
        r = aliasing.triangle(np.column_stack([np.ones(len(x)), x[:, additive]]), weights)
        size[additive] = aliasing.lengths(r)[1:]
        excess = aliasing.orthonormalise(r, aliasing.lengths(r), total)
        kept = excess.kept[1:] - 1
        original_order = np.argsort(np.r_[multiplicative, additive])
        basis = aliasing.Basis(
            np.r_[multiplicative[basis.kept], additive[kept]],
            linalg.block_diag(basis.rotation, np.eye(len(additive))[:, kept] / size[additive][kept])[original_order],
            linalg.block_diag(basis.null, excess.null[1:])[original_order],
        )
    return basis, size / np.sqrt(total)


def _report_aliasing(names: list[str], basis: aliasing.Basis, matched: bool, has_intercept: bool) -> None:
    """Note the dropped columns, and refuse a model that has none left."""
    kept = set(basis.kept.tolist())
    # Matched and Cox models always drop the first column, the intercept, so that is no news.
    first = 0 if has_intercept and not matched else 1
    dropped = [names[j] for j in range(first, len(names)) if j not in kept]
    if not kept:
        where = " within a matched set that has a case and a control" if matched else ""
        raise AttribriskError(
            f"The effect of {listing(dropped)} is not estimable: it never varies{where}. "
            "Check the exposure and what the study was matched on."
        )
    if dropped:
        reason = (
            "constant within sets, or aliased with other terms" if matched else "aliased with other terms, or empty"
        )
        note(f"Dropped from the model as {reason}: {listing(dropped)}.")
