"""Check that the data show how the mediators would respond to a question's targets."""

from collections.abc import Hashable, Sequence

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.errors import AttribriskError, counted, listing, note, show, warn
from attribrisk_py.estimators.responses import Responding
from attribrisk_py.models import separation
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.study.losses import BEYOND_CHANCE
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules

_NEVER = 1e-6  # a smaller fitted chance is a 0 that the solver has not quite reached
_NEGLIGIBLE = 0.01  # of the population
_OUT_OF_RANGE = 0.03  # of the population


def check(study: Study, counterfactuals: Sequence[Responding], subgroup: Ints | None, sums_over_cases: bool) -> None:
    """Look at each switch alone and at all together. Only the first doubt is told, since targets are often alike."""
    doubts = []
    for counterfactual in counterfactuals:
        _check_set_row_by_row(counterfactual)
        worlds = counterfactual.plan.worlds.tolist()
        for world in (each for each in worlds if each.bit_count() == 1 or each == worlds[-1]):
            weights = {}
            for label in counterfactual.paths.responding[world]:
                fit = counterfactual.fits[label]
                _check_estimable(counterfactual, fit, world)
                if fit.mediator.has_levels:
                    _check_levels_occur(counterfactual, fit, world)
                    _check_subgroups(fit, subgroup)
                    weights[label] = counterfactual.weight(label, world)
                elif len(counterfactuals) == 1 and world == worlds[-1]:
                    _note_range(counterfactual, fit, world)
            if weights:
                doubts.append(
                    _few_subjects(study, counterfactual, world, weights, sums_over_cases)
                    or _unbalanced(study, counterfactual, weights, subgroup)
                )
    if doubt := next(filter(None, doubts), None):
        warn(doubt)


def _check_set_row_by_row(counterfactual: Responding) -> None:
    for change in (change for switch in counterfactual.plan.switches for change in switch):
        fit = counterfactual.fits.get(change.label)
        is_set = fit is not None and not fit.mediator.has_levels and isinstance(change.rule, rules.PerRow)
        if is_set and counterfactual.paths.reach[change.label]:
            warn(
                f"The target gives the mediator {show(change.label)} a value for each row, so it does not respond to "
                "the other exposures. To change the value that it has after responding, use a rule such as ar.scale()."
            )


def _check_estimable(counterfactual: Responding, fit: MediatorFit, world: int) -> None:
    """Refuse a response that needs a coefficient which the mediator's model dropped."""
    if not fit.basis.null.size:
        return
    columns, difference = counterfactual.difference(fit.mediator.label, world)
    needed = np.abs(difference @ fit.basis.null[columns]) > separation.ZERO
    if fit.mediator.has_levels:  # a ratio of chances depends on every term, and a shift only on those that move
        needed |= (np.abs(fit.x @ fit.basis.null) > separation.ZERO) & difference.any(axis=1, keepdims=True)
    if needed.any():
        dropped = np.delete(fit.coding.names, fit.basis.kept)[needed.any(axis=0)].tolist()
        raise AttribriskError(
            f"The response of {show(fit.mediator.label)} is not estimable. It needs the coefficient of "
            f"{listing(dropped, 3)}, which is aliased or empty among the subjects that its model is fitted to. Merge "
            "levels, or drop a term from its formula."
        )


def _check_levels_occur(counterfactual: Responding, fit: MediatorFit, world: int) -> None:
    """No weight can stand for a level that nobody comparable has."""
    label, rows = fit.mediator.label, fit.mediator.population
    is_unseen = counterfactual.chances(label, 0) < _NEVER
    if not is_unseen.any():
        return
    unseen = (counterfactual.chances(label, world) * is_unseen)[:, rows] @ fit.shares
    if unseen.sum() > _NEGLIGIBLE / 10:
        raise AttribriskError(
            f"The response of {show(label)} is not estimable. At the target {unseen.sum():.1%} of the population "
            f"would have {label} = {show(fit.mediator.values.categories[unseen.argmax()])}, which nobody with their "
            "observed exposures has (separation). Merge levels, drop an interaction, or choose a nearer target."
        )


def _check_subgroups(fit: MediatorFit, subgroup: Ints | None) -> None:
    if subgroup is not None and not varies_within(fit.mediator.values.codes, subgroup):
        raise AttribriskError(
            f"The subgroups are defined by the mediator {show(fit.mediator.label)}, and the target moves subjects "
            "between them, so they have no attributable risks of their own. Use subgroups that no exposure affects."
        )


def _note_range(counterfactual: Responding, fit: MediatorFit, world: int) -> None:
    mediator = fit.mediator
    responded = (mediator.values + counterfactual.shift(mediator.label, world)[0])[mediator.population]
    outside = fit.shares @ ((responded < mediator.values.min()) | (responded > mediator.values.max()))
    if outside > _OUT_OF_RANGE:
        note(
            f"The linear model of {show(mediator.label)} takes {outside:.0%} of subjects outside its observed range, "
            "where its effect is extrapolated."
        )


def _few_subjects(
    study: Study, counterfactual: Responding, world: int, weights: dict[Hashable, Floats], sums_over_cases: bool
) -> str:
    """The doubt if the weights leave few subjects in effect (Kish 1965), or else no text."""
    weight = np.prod(list(weights.values()), axis=0)
    is_counted: Mask = (weight != 1) & (study.y > 0) if sums_over_cases else weight != 1
    subjects = study.sampling.subjects * is_counted
    if not (count := subjects.sum()):
        return ""
    # The models' own mean square also covers a level that, by chance, no subject has.
    squares = [(counterfactual.chances(x, world) ** 2 / counterfactual.chances(x, 0)).sum(axis=0) for x in weights]
    spread = max(count * (subjects @ weight**2) / (subjects @ weight) ** 2, *(subjects @ x / count for x in squares))
    if not ((spread > 10 and count / spread < 200) or (spread > 3 and count / spread < 10)):
        return ""
    noun = "case" if sums_over_cases else "subject"
    return (
        f"The answer rests on a few subjects. Of the {counted(count, noun)} whose {listing(weights)} would respond, so "
        f"few have the levels that the target makes common that they count as about {max(count / spread, 1):,.0f}. "
        "The estimate may be far off, and its interval too narrow. Merge levels, or choose a nearer target."
    )


def _unbalanced(
    study: Study, counterfactual: Responding, weights: dict[Hashable, Floats], subgroup: Ints | None
) -> str:
    """The doubt if the weights add or remove people, as they do not when the graph is right. Or else no text."""
    fit = counterfactual.fits[next(iter(weights))]
    rows = fit.mediator.population
    excess = [each[rows] - 1 for each in weights.values()]
    together, everyone = np.prod(np.add(excess, 1), axis=0) - 1, np.zeros(len(rows), dtype=np.intp)

    def imbalance(values: Floats, group: Ints) -> float:
        """The largest mean in any group, if it is beyond chance and large enough to matter."""
        totals, sizes = np.bincount(group, fit.shares * values), np.bincount(group, fit.shares)
        errors = np.sqrt(np.bincount(group, (fit.shares * values) ** 2 / study.sampling.subjects[rows]))
        means = np.abs(totals) / np.maximum(sizes, 1e-300)
        return float(means.max(initial=0, where=(np.abs(totals) > BEYOND_CHANCE * errors) & (means > _NEGLIGIBLE)))

    if len(weights) > 1 and (size := imbalance(together - np.sum(excess, axis=0), everyone)):
        return (
            f"The mediators {listing(weights)} go together more or less often than their formulas allow, which puts "
            f"the cases at the target out by about {size:.0%}. Add the earlier of them to the formula of the later."
        )
    if size := imbalance(together, everyone):
        return (
            f"The formula of {listing(weights)} fits badly, which puts the cases at the target out by about "
            f"{size:.0%}. Give it an interaction with the exposure, or a curve in place of a straight line."
        )
    if subgroup is not None and (size := imbalance(together, subgroup[rows])):
        return (
            f"The subgroups are related to {listing(weights)} in a way that the graph does not allow for, which puts "
            f"a subgroup's cases at the target out by up to {size:.0%}. If they are a cause, add them to its formula. "
            "If they are an effect, they have no attributable risks of their own."
        )
    return ""
