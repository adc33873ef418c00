"""What a baseline does to each exposure of the analysed rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.study.study import Study
from attribrisk_py.targets import row_rules, rules
from attribrisk_py.targets.baseline import ExposureNames, Frozen, Mover
from attribrisk_py.targets.changes import Change, Wording
from attribrisk_py.targets.values import target_values

_FEW = 0.03  # the share of subjects that may leave the observed range without a warning
_REFERENCE = "its reference"
OUTCOME = ("the outcome",)  # stands for its model, beside the mediators' labels


@dataclass(frozen=True, eq=False, kw_only=True)
class RowChange(Change):
    """The new values of a column, or of a whole expression inside expos(), for the analysed rows."""

    columns: dict[Hashable, pd.Series] = field(default_factory=dict)
    variables: dict[int, Values] = field(default_factory=dict)  # by position in the formula
    default_of: int | None = None  # the variable whose reference level is the target, if none was given
    seen_by: Hashable = None  # the one model that it acts on, for a pathway: OUTCOME or a mediator's label

    def moved_columns(self, study: Study) -> list[Hashable]:
        """The columns that it sets, or whose expression it sets. There are none for keep()."""
        return [*self.columns, *(label for i in self.variables for label in study.variables[i].expression.columns)]


class RowMover(Mover[RowChange]):
    """A baseline names the columns that the expressions inside expos() use."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._exposures = [study.fitted.variables[i] for i in study.formula.exposures]
        for variable in self._exposures:
            _check_varies(variable)
        names = ExposureNames(study.formula.exposure_columns, study.data.columns, "an exposure's column")
        super().__init__(names, "a value")

    def move_alone(self, name: Hashable, target: Any) -> RowChange:
        if name not in self._study.columns:
            raise AttribriskError(f"{show(name)} is an expression of several columns. Fit with a baseline for those.")
        return super().move_alone(name, target)

    def _as_mapping(self, baseline: Any) -> Mapping[Any, Any]:
        return row_rules.as_mapping(baseline, self._study.data, self._study.formula)

    def _without_target(self, targets: Frozen) -> list[Hashable]:
        """An expression of several columns needs a target for only one of them."""
        for variable in self._exposures:
            if not any(label in targets for label in variable.expression.columns):
                return list(variable.expression.columns)
        return []

    def _frozen(self, target: Any, name: Hashable) -> rules.Target:
        return row_rules.as_rule(target, self._study.data, f"The target for {show(name)}")

    def _move(self, name: Hashable, target: rules.Target) -> RowChange:
        return move(name, target, self._study)

    def _to_references(self) -> list[RowChange]:
        changes: dict[Hashable, RowChange] = {}
        for position, variable in zip(self._study.formula.exposures, self._exposures, strict=True):
            change = to_level(position, self._study, variable.reference())
            if change.label in changes and change.wording != changes[change.label].wording:
                raise _needs_baseline(variable, "another expos() gives its column a different reference")
            changes[change.label] = change
        return list(changes.values())


def move(label: Hashable, rule: rules.Target, study: Study, remark: str = "") -> RowChange:
    """Apply a rule to a column."""
    share = 1.0
    if isinstance(rule, rules.Partly):
        rule, share = rule.target, rule.share
    if isinstance(rule, rules.Keep):
        is_mediator = any(mediator.label == label for mediator in study.mediators)
        return RowChange(label=label, wording=Wording.of(label, "left to respond" if is_mediator else str(rule)))
    values, observed = target_values(rule, label, study), study.columns[label]
    if dtypes.is_number(observed):
        before, after = observed.to_numpy(), values.to_numpy()
        _check_range(str(label), study.fitted.columns[label].to_numpy(), after, after != before, study, share)
        if isinstance(rule, rules.PerRow):
            remark = f"mean {_mean(before, study):.4g} to {_mean(after, study):.4g}"
    wording = Wording.of(label, str(rule), remark).with_uptake(share, "subjects")
    return RowChange(label=label, wording=wording, rule=rule, share=share, columns={label: values})


def to_level(position: int, study: Study, level: int) -> RowChange:
    """Move the variable at `position` to one of its levels, or to 0 if it is a number."""
    variable = study.fitted.variables[position]
    label = variable.expression.relabels
    if label is None:
        return _expression_to_level(position, study, level)
    value = 0
    if variable.levels is not None:
        value = study.fitted.columns[label].iloc[int(np.argmax(variable.values.codes == level))]
    if isinstance(value, np.generic):
        value = value.item()
    return replace(move(label, rules.Fixed(value), study, _REFERENCE), default_of=position)


def _expression_to_level(position: int, study: Study, level: int) -> RowChange:
    """For a variable such as `sbp > 140`, whose level does not fix the column's value. The variable itself is set."""
    variable = study.fitted.variables[position]
    expression, levels = variable.expression, variable.levels
    if levels is None and (variable.width > 1 or expression.is_basis):
        raise _needs_baseline(variable, "a spline or polynomial has no natural zero")
    for other in study.fitted.variables:
        shared = [label for label in expression.columns if label in other.expression.columns]
        if shared and other is not variable:
            raise _needs_baseline(variable, f"{other.name} uses {show(shared[0])} too, and could not follow")
    if levels is None:
        values, wording = np.zeros(len(study.y)), Wording.of(variable.name, "set to 0", _REFERENCE)
        _check_range(variable.name, variable.values, values, study.variables[position].values != 0, study, 1.0)
    else:
        values = pd.Categorical.from_codes(np.full(len(study.y), level), dtype=variable.values.dtype)
        wording = _at_level(variable, levels[level], study.fitted)
    return RowChange(
        columns=_only_value(variable, level, study) if study.mediators else {},
        label=expression.columns[0] if len(expression.columns) == 1 else variable.name,
        wording=wording,
        variables={position: values},
        default_of=position,
    )


def _only_value(variable: Variable, level: int, study: Study) -> dict[Hashable, pd.Series]:
    """The column, if the variable's level leaves it one value, as sex == 1 does. A mediator's formula may need it."""
    if variable.levels is None or len(variable.expression.columns) > 1:
        return {}
    [label], rows = variable.expression.columns, np.flatnonzero(variable.values.codes == level)
    column = study.fitted.columns[label]
    if column.iloc[rows].nunique() != 1:
        return {}
    return {label: column.iloc[np.full(len(study.y), rows[0])].reset_index(drop=True)}


def _at_level(variable: Variable, level: Any, study: Study) -> Wording:
    if not variable.is_condition:
        return Wording.of(variable.name, f"set to {show(level)}", _REFERENCE)
    if (side := variable.side(level, study.columns)) is not None:
        return Wording.of(variable.expression.columns[0], f"{side} for everyone", _REFERENCE)
    return Wording.of(variable.name, f"holding for {'everyone' if level else 'nobody'}", _REFERENCE)


def levels_of_change(change: RowChange, study: Study) -> tuple[list[int], pd.Series]:
    """The positions of the variables that a change reaches, and the values that divide the rows into its levels.

    Those values are a factor's, if the exposure is one factor, and otherwise the column's.
    """
    if change.variables:
        reached = sole = list(change.variables)
    else:
        reached = [i for i in study.formula.exposures if change.label in study.variables[i].expression.columns]
        sole = [i for i in reached if study.variables[i].expression.columns == (change.label,)]
    if len(sole) == 1 and (study.variables[sole[0]].levels is not None or change.label not in study.columns):
        return reached, pd.Series(study.variables[sole[0]].values)
    return reached, study.columns[change.label]


def _needs_baseline(variable: Variable, reason: str) -> AttribriskError:
    return AttribriskError(
        f"expos({variable.name}) has no clear reference: {reason}. "
        f"Give the target of the column, as in baseline={{{variable.expression.columns[0]!r}: value}}."
    )


def _check_varies(variable: Variable) -> None:
    constant = variable.width == 1 if variable.levels is not None else not np.ptp(variable.values, axis=0).any()
    if constant:
        value = variable.levels[0] if variable.levels else float(variable.values.flat[0])
        raise AttribriskError(
            f"The effect of {variable.name} is not estimable: it never varies, being {show(value)} for every analysed "
            "subject. Check its definition, the subset and the rows with missing values."
        )


def _check_range(name: str, observed: Floats, target: Floats, is_moved: Mask, study: Study, share: float) -> None:
    low, high, weight = np.nanmin(observed), np.nanmax(observed), study.sampling.weight
    outside = share * (weight @ (is_moved & ((target < low) | (target > high)))) / weight.sum()
    if outside > _FEW:
        warn(
            f"The target takes {outside:.0%} of subjects outside the observed range of {name} ({low:g} to {high:g}), "
            "so the result rests on extrapolation. Give a baseline within the data, such as ar.cap() or ar.floor()."
        )


def _mean(values: Floats, study: Study) -> float:
    known = ~np.isnan(values)
    return float(np.average(values[known], weights=study.sampling.weight[known]))
