"""Warn if the data say little about how the mediators would respond to a question's targets."""

from collections.abc import Hashable, Sequence

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.errors import counted, note, show, warn
from attribrisk_py.estimators.responses import Responding
from attribrisk_py.families.family import Family
from attribrisk_py.formula.variables import Variable
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.mediator_models import chances
from attribrisk_py.regression.doubts.sparse import FEWEST
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules

_FEW_OF_THE_MOVED = 10  # subjects at a level
_MATTERS = 0.05  # of the subjects who respond, as the net number that enter or leave a level
_OUT_OF_RANGE = 0.03  # of the population
_COARSE = 0.2  # the gap between a number's values, over its typical shift


def check(study: Study, family: Family, counterfactuals: Sequence[Responding], subgroup: Ints | None) -> None:
    """Look at each switch alone and at all together. A mediator's first doubt stands for those of other targets."""
    doubts: dict[Hashable, str] = {}
    for counterfactual in counterfactuals:
        _check_set_row_by_row(counterfactual)
        *others, last = counterfactual.plan.worlds.tolist()
        for world in [last, *(each for each in others if each.bit_count() == 1)]:
            for label in counterfactual.paths.responding(world):
                fit = counterfactual.fits[label]
                if fit.mediator.has_levels:
                    _check_subgroups(fit, subgroup)
                    doubt = "" if study.is_a_sample else _few_subjects(study, family, counterfactual, fit, world)
                else:
                    doubt = _ties_at_a_step(study, counterfactual, fit, world)
                    if len(counterfactuals) == 1 and world == last:
                        _note_range(counterfactual, fit, world)
                doubts[label] = doubts.get(label) or doubt
    for doubt in filter(None, doubts.values()):
        warn(doubt)


def _check_set_row_by_row(counterfactual: Responding) -> None:
    for change in (change for switch in counterfactual.plan.switches for change in switch):
        if isinstance(change.rule, rules.PerRow) and counterfactual.paths.reach.get(change.label):
            warn(
                f"The target gives the mediator {show(change.label)} a value for each row, so it does not respond to "
                "the other exposures. To change the value that it has after responding, use a rule such as ar.scale() "
                "or ar.recode()."
            )


def _check_subgroups(fit: MediatorFit, subgroup: Ints | None) -> None:
    if subgroup is not None and not varies_within(fit.mediator.values.codes, subgroup):
        warn(
            f"The subgroups are the observed levels of the mediator {show(fit.mediator.label)}. Their answers assume "
            "that as few subjects as possible change level at the target, which no data can show. Subgroups that no "
            "exposure affects need no such assumption."
        )


def _few_subjects(study: Study, family: Family, counterfactual: Responding, fit: MediatorFit, world: int) -> str:
    """The doubt if many subjects enter or leave a level of which the data say little. Or else no text."""
    label, levels, subjects = fit.mediator.label, fit.mediator.values, study.sampling.subjects
    shift = counterfactual.shift(label, world)
    moving = subjects * shift.any(axis=0)
    of_moved, cases, everyone = (np.bincount(levels.codes, x) for x in (moving, subjects * study.y, subjects))
    is_sparse = (np.minimum(cases, everyone - cases) if family.counts_non_cases else cases) < FEWEST
    if not moving.any() or not (is_sparse.any() or of_moved.min() < _FEW_OF_THE_MOVED):
        return ""
    eta = fit.coefficients.reshape(len(shift), -1) @ fit.x.T
    entering = (chances(eta + shift) - chances(eta)) @ moving
    for level in np.flatnonzero(np.abs(entering) > _MATTERS * moving.sum()):
        which = f"{label} = {show(levels.categories[level])}"
        if is_sparse[level]:
            found = f"{counted(cases[level], 'case')} among {counted(everyone[level], 'subject')}"
            return (
                f"The answer rests on a few subjects: the target changes how many have {which}, and that level has "
                f"{found}. The interval may be far too narrow. Merge it with a neighbouring level."
            )
        if of_moved[level] < _FEW_OF_THE_MOVED and entering[level] > 4 * max(of_moved[level], 1):
            return (
                f"The answer rests on a few subjects. Of the {moving.sum():,.0f} whom the target moves, about "
                f"{entering[level]:,.0f} would come to have {which}, and only {of_moved[level]:,.0f} have it now. So "
                "the data can hardly tell the exposure's effect from the mediator's. Merge levels, or choose a nearer "
                "target."
            )
    return ""


def _ties_at_a_step(study: Study, counterfactual: Responding, fit: MediatorFit, world: int) -> str:
    """The doubt if a rounded number enters a term such as sbp >= 140, which whole blocks of subjects cross at once."""
    mediator = fit.mediator
    variables = [*study.variables, *(variable for each in study.mediators for variable in each.variables)]
    steps = [each.name for each in variables if mediator.label in each.expression.columns and _is_a_step(each)]
    if not steps or not (shift := np.abs(counterfactual.shift(mediator.label, world)[0])).any():
        return ""
    distinct, counts = np.unique(mediator.values, return_counts=True)
    gap = np.average(np.diff(distinct), weights=np.minimum(counts[1:], counts[:-1]))
    if gap < _COARSE * shift[shift > 0].mean() or 2 * len(distinct) > len(mediator.values):
        return ""
    return (
        f"The mediator {show(mediator.label)} moves by little against the gaps between its values, and {steps[0]} cuts "
        "it into bands. Everyone at one value crosses the cut or nobody does, so the answer may be far off. Make the "
        "bands a column, and give that the formula."
    )


def _is_a_step(variable: Variable) -> bool:
    if variable.levels is not None or variable.expression.is_column or variable.width > 1:
        return variable.levels is not None
    return len(np.unique(variable.values[:2000])) <= 2


def _note_range(counterfactual: Responding, fit: MediatorFit, world: int) -> None:
    mediator = fit.mediator
    responded = (mediator.values + counterfactual.shift(mediator.label, world)[0])[mediator.population]
    outside = fit.shares @ ((responded < mediator.values.min()) | (responded > mediator.values.max()))
    if outside > _OUT_OF_RANGE:
        note(
            f"The linear model of {show(mediator.label)} takes {outside:.0%} of subjects outside its observed range, "
            "where its effect is extrapolated."
        )
