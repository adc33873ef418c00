"""Read the mediators' formulas. With the outcome's they make a graph, which has an arrow from each term's columns."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.parse import Formula, parse
from attribrisk_py.formula.scope import Scope

EXAMPLE = "as in mediators=['hbp ~ age + exercise']"


def with_mediators(outcome: Formula, texts: Sequence[str], scope: Scope, reserved: Collection[Hashable]) -> Formula:
    """The outcome's formula with the mediators', each placed after the mediators that it depends on."""
    formulas: dict[Hashable, Formula] = {}
    for text in texts:
        if "~" not in text or "+" in re.sub(r"`[^`]*`|\(.*\)", "", text.partition("~")[0]):
            raise AttribriskError(
                f"{show(text)} is not a mediator's formula. Write one for each mediator, with its causes after a ~, as "
                "in 'hbp ~ age + exercise'."
            )
        try:
            formula = parse(text, scope, [*reserved, *outcome.response.outcomes], needs_exposure=False)
            _check(formula, outcome)
        except AttribriskError as error:
            raise AttribriskError(f"In the mediator's formula {show(text)}: {error}") from None
        [label] = formula.response.columns
        if label in formulas:
            raise AttribriskError(f"The mediator {show(label)} has two formulas. Put all its causes in one.")
        formulas[label] = formula
    parents = {label: [x for x in formula.causes if x in formulas] for label, formula in formulas.items()}
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise AttribriskError(
            f"The mediators' formulas make a cycle: {' -> '.join(map(str, error.args[1]))}. Decide which comes first, "
            "and take the later ones out of its formula."
        ) from None
    return replace(outcome, mediators=tuple(formulas[label] for label in order))


def _check(formula: Formula, outcome: Formula) -> None:
    response = formula.response
    if response.function or len(response.columns) != 1:
        raise AttribriskError(f"Its response must be one column, {EXAMPLE}.")
    if used := [label for label in (*response.columns, *formula.causes) if label in outcome.response.outcomes]:
        raise AttribriskError(
            f"It uses the outcome, {show(used[0])}. A mediator comes before the outcome, so leave that out."
        )
    if formula.strata or formula.offsets or formula.clusters:
        raise AttribriskError(
            "It takes no strata(), offset() or cluster(). Enter matching factors as ordinary terms. The clusters of "
            "the outcome's model serve every model."
        )
    if not formula.terms:
        raise AttribriskError(f"It names no cause. List the exposures and confounders that act on it, {EXAMPLE}.")
    for variable in (formula.variables[i] for i in formula.exposures):
        if set(outcome.exposure_columns).isdisjoint(variable.columns):
            raise AttribriskError(f"The outcome's formula names the exposures, so add expos({variable.text}) there.")
