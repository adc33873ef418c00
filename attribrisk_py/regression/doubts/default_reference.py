"""Warn if a reference level that the user did not choose looks like the wrong one.

The rules are in `columns/reference_level.py`. This module gives them the evidence from the fitted model.
"""

from contextlib import suppress

import numpy as np
import patsy

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, labels, reference_level
from attribrisk_py.errors import AttribriskError, collect_notes, show, warn
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import against_the_first
from attribrisk_py.targets.row_changes import RowChange, to_level
from attribrisk_py.variance.delta import Prospective
from attribrisk_py.variance.sandwich import Sandwich

_MOST_LEVELS = 30  # a factor with more is judged by its labels alone


def check(analysis: Analysis) -> None:
    for change in analysis.changes:
        position = change.default_of
        if position is None or (levels := analysis.study.variables[position].levels) is None:
            continue
        variable = analysis.study.variables[position]
        if variable.empty_reference is not None and not labels.is_plain_denial(levels[0]):
            _warn(change, f"passed from {show(variable.empty_reference)}, which no analysed subject has, to the next")
        elif variable.order != "formula" and (reason := _evidence(analysis, position, levels)):
            origin = "sorting" if variable.order == "sorting" else "its code"
            _warn(change, f"came from {origin}", f" But {reason}, so the answer may be negative or too small.")


def _evidence(analysis: Analysis, position: int, levels: list[object]) -> str:
    variable = analysis.study.variables[position]
    source = analysis.study.columns[variable.expression.relabels] if variable.expression.relabels else None
    is_ordered = source is None or (dtypes.is_categorical(source) and source.cat.ordered)
    is_text = variable.order == "sorting"
    is_sorted = is_text or (not is_ordered and reference_level.is_alphabetical(levels))

    def advantages() -> Floats:
        is_surely_right = not labels.denials(levels) and _has_lowest_risk(analysis, position)
        if len(levels) > _MOST_LEVELS or is_surely_right:
            return np.zeros(len(levels))
        return _advantages(analysis, position)

    return reference_level.evidence_against(
        levels, variable.reference(), is_text=is_text, is_sorted=is_sorted, advantages=advantages
    )


def _has_lowest_risk(analysis: Analysis, position: int) -> bool:
    """Whether the coefficients alone show that the reference has the lowest risk, which saves comparing the levels."""
    layout, formula = analysis.layout, analysis.study.formula
    contrast = analysis.study.variables[position].contrast
    columns = set(formula.variables[position].columns)
    terms = [term for term in formula.terms if any(columns & set(formula.variables[i].columns) for i in term)]
    if terms != [(position,)] or not formula.intercept or not isinstance(contrast, patsy.Treatment | None):
        return False
    return bool(np.all(layout.basis.rotation[layout.coding.columns(terms)] @ analysis.fit.beta > 0))


def _advantages(analysis: Analysis, position: int) -> Floats:
    """By how many standard errors each level, as the target, leaves fewer cases than the reference. 0 if unknown."""
    sampling, variable = analysis.study.sampling, analysis.study.variables[position]
    others = [level for level in range(variable.width) if level != variable.reference()]
    engine = Sandwich() if sampling.is_complex and sampling.units.supplied is None else Prospective()
    advantages = np.zeros(variable.width)
    # Try all the levels together. That fails if one has no non-cases, and then they are tried one by one.
    for compared in (others, *([level] for level in others)):
        with suppress(AttribriskError), collect_notes(silent=True):
            changes = [to_level(position, analysis.study, level) for level in (variable.reference(), *compared)]
            answer = analysis.answer(against_the_first(analysis, changes), engine)
            advantages[compared] = _on_the_log_scale(answer.estimate, answer.cov)
            if compared is others:
                break
    return advantages


def _on_the_log_scale(estimate: Floats, cov: Floats) -> Floats:
    """The z of the log ratio of the cases at each level to those at the reference.

    The z of their difference would be skewed for a small level. `estimate` has the reference's attributable risk, then
    each other level's excess over it.
    """
    at_reference = 1 - estimate[0]
    ratio = 1 - estimate[1:] / at_reference
    slopes = np.column_stack([(1 - ratio) / at_reference, np.eye(len(ratio)) / at_reference])
    se = np.sqrt(np.einsum("ij,jk,ik->i", slopes, cov, slopes))
    return np.nan_to_num(-np.log(ratio) * ratio / se)


def _warn(change: RowChange, origin: str, evidence: str = "") -> None:
    if change.columns:
        mend = f"baseline={{{change.label!r}: level}}"
    else:
        mend = f"baseline={{{change.label!r}: value}} or relevel()"
    warn(f"A reference level {origin}: {change.words}.{evidence} Name the right level, whichever it is, with {mend}.")
