"""A sample's rows of the design matrix, coded, centred and rotated as the study's are."""

from dataclasses import replace

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct, first_rows
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.posing import describe_row
from attribrisk_py.estimators.window import first_entry
from attribrisk_py.models import aliasing, separation
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.likelihood_groups import design_rows
from attribrisk_py.study.study import Study


def lay_out(sample: Study, layout: Layout) -> Layout:
    """The study's `layout` with the sample's patterns and predictor. Its model is still the study's."""
    fitted, stratum = sample.fitted, _stratum(sample)
    keys = [stratum, *(variable.values for variable in sample.variables)]
    patterns = distinct(keys if sample.follow_up is None else [*keys, first_entry(sample)], len(stratum), exact=False)
    rows, stratum = design_rows(sample, layout.coding, patterns.first), stratum[patterns.first]

    # A Cox model's columns are centred within its strata. One subject of each stratum shows by how much.
    examples = first_rows(_stratum(fitted), _stratum(fitted).max() + 1)
    plain, centred = (
        design_rows(fitted, layout.coding, examples),
        layout.predictor.take(layout.patterns.of_row[examples]),
    )
    rows.x -= plain.x[stratum]
    _check_determined(sample, layout, rows.x, patterns.first)
    x = aliasing.rotate(rows.x, layout.basis.rotation)
    x += centred.x[stratum]
    offset = rows.offset
    if offset is not None and plain.offset is not None and centred.offset is not None:
        offset = offset + (centred.offset - plain.offset)[stratum]
    return replace(layout, patterns=patterns, predictor=type(centred)(x, offset, centred.parts))


def _stratum(study: Study) -> Ints:
    return np.zeros(len(study.y), dtype=np.intp) if study.follow_up is None else study.follow_up.stratum


def _check_determined(sample: Study, layout: Layout, differences: Floats, rows: Ints) -> None:
    """Refuse people whose risk needs a dropped coefficient. `differences` are from a subject of the study."""
    null = layout.basis.null
    if sample.fitted.sampling.sets is not None:  # a matching factor is dropped too, and has a warning of its own
        in_study = design_rows(sample.fitted, layout.coding, layout.patterns.first).x @ null
        null = null[:, np.ptp(in_study, axis=0) < separation.ZERO]
    is_undetermined = (np.abs(differences @ null) > separation.ZERO).any(axis=1)
    if is_undetermined.any():
        raise AttribriskError(
            f"The model gives no risk for people of the sample with {describe_row(sample, rows[is_undetermined][0])}. "
            "The study has nobody comparable, so a coefficient that they need was dropped as aliased or empty. Merge "
            "levels, drop a term or an interaction, or leave them out with the subset= of ar.Sample."
        )
