"""The facts of a fit's mediators, and of the graph that their formulas make."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.study.mediators import Mediator
from attribrisk_py.study.study import Study
from attribrisk_py.targets.row_changes import RowChange


@dataclass(frozen=True)
class MediatorFacts:
    response: str
    terms: tuple[tuple[str, ...], ...]  # the variables of each
    model: Literal["linear", "logistic", "multinomial logistic"]

    @property
    def formula(self) -> str:
        """With its terms written out, which a dot would hide."""
        return f"{self.response} ~ {' + '.join(':'.join(term) for term in self.terms)}"


@dataclass(frozen=True)
class GraphFacts:
    """`exposures` and `arrows` are positions in `nodes`."""

    mediators: tuple[MediatorFacts, ...]
    population: str  # whom their models were fitted to
    nodes: tuple[str, ...]  # the exposures that act on a mediator, then the mediators in order, and last the outcome
    exposures: tuple[int, ...]
    arrows: tuple[tuple[int, int], ...]  # from a cause to its effect
    others: tuple[str, ...]  # the formulas' other causes

    def causes_by_effect(self) -> list[tuple[str, list[str]]]:
        effects = dict.fromkeys(effect for _, effect in self.arrows)
        return [(self.nodes[x], [self.nodes[cause] for cause, effect in self.arrows if effect == x]) for x in effects]

    def relabelled(self, labels: Names) -> Self:
        def each(texts: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(relabel(text, labels) for text in texts)

        mediators = tuple(
            replace(mediator, response=relabel(mediator.response, labels), terms=tuple(map(each, mediator.terms)))
            for mediator in self.mediators
        )
        return replace(self, mediators=mediators, nodes=each(self.nodes), others=each(self.others))


def graph_of(study: Study) -> GraphFacts:
    outcome = study.formula
    causes = [*(mediator.formula.causes for mediator in study.mediators), outcome.causes]  # of each effect
    mediators = [mediator.label for mediator in study.mediators]
    roots = [x for x in outcome.exposure_columns if x not in mediators and any(x in own for own in causes[:-1])]
    nodes = [*roots, *mediators]
    not_drawn = [label for own in causes for label in own if label not in nodes]
    return GraphFacts(
        mediators=tuple(map(_mediator, study.mediators)),
        population=_population(study),
        nodes=(*map(str, nodes), outcome.response.parts[-1 if outcome.response.function == "Surv" else 0].text),
        exposures=tuple(i for i, label in enumerate(nodes) if label in outcome.exposure_columns),
        arrows=tuple(
            (cause, effect)
            for effect, own in enumerate(causes, len(roots))
            for cause, label in enumerate(nodes)
            if label in own
        ),
        others=tuple(map(str, dict.fromkeys(not_drawn))),
    )


def responding_to(changes: Sequence[RowChange], study: Study) -> tuple[Hashable, ...]:
    """The mediators that some changes reach, apart from those that the changes name themselves."""
    named = {change.label for change in changes}
    moved = [label for change in changes for label in change.moved_columns(study)]
    return tuple(label for label in study.formula.descendants(moved) if label not in named)


def _mediator(mediator: Mediator) -> MediatorFacts:
    formula = mediator.formula
    terms = formula.written_terms
    if not mediator.has_levels:
        return MediatorFacts(formula.response.text, terms, "linear")
    is_binary = len(mediator.values.categories) == 2
    return MediatorFacts(str(mediator.label), terms, "logistic" if is_binary else "multinomial logistic")


def _population(study: Study) -> str:
    design = study.sampling.design
    if not design.by_outcome:
        return "all subjects"
    return "the controls" if design.prevalence is None else "cases and controls, weighted to the prevalence"
