"""The questions that every kind of result answers: their checks, names, labels and notes.

Each gets its figures from the result's `Arithmetic`. Those for fitted models alone are in `regression/questions.py`.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, cast, get_args

import numpy as np

from attribrisk_py import arguments, limits
from attribrisk_py.aliases import Measure, ShareMethod
from attribrisk_py.columns.level_order import natural_order
from attribrisk_py.errors import AttribriskError, choose, listing, note, show
from attribrisk_py.estimates.provenance import ATTRIBUTABLE_CASES, ATTRIBUTABLE_RISK, RISK_DIFFERENCE, Quantity
from attribrisk_py.results.arithmetic import Answer, Arithmetic, SubgroupsT
from attribrisk_py.results.groups import Groups, grouped, in_order
from attribrisk_py.results.subgroups import Subgroups, check_answers
from attribrisk_py.targets import rules
from attribrisk_py.targets.baseline import ChangeT, ExposureNames

QUANTITIES = {"fraction": ATTRIBUTABLE_RISK, "risk-difference": RISK_DIFFERENCE, "cases": ATTRIBUTABLE_CASES}


@dataclass(frozen=True)
class Asked:
    """A question with its answer."""

    name: str
    quantity: Quantity
    answer: Answer
    labels: Sequence[Hashable] = ()  # none for a single figure, which takes the question's name
    about: Mapping[str, str] = field(default_factory=dict)  # what tells it from others of its name, for pooling
    shown: Sequence[int] = ()  # the order in which to print and plot the answers, if not their own
    names_columns: bool = False  # as in `Provenance`
    columns: tuple[str, ...] = ()  # that the name mentions


def checked_measure(measure: object) -> Measure:
    return cast(Measure, choose("measure", measure, QUANTITIES))


def by_exposure(arithmetic: Arithmetic, measure: Measure, by: Any = None, groups: Any = None) -> Asked:
    quantity = QUANTITIES[measure]
    note(
        f"Each exposure moves alone, and the others {arithmetic.stay}. These need not sum to the joint {quantity.name}."
    )
    moved = grouped(arithmetic, groups, may_overlap=True)
    subgroups = find_subgroups(arithmetic, by, len(moved))
    answer = arithmetic.for_targets(list(moved.values()), measure, subgroups)
    name = f"{quantity.name} of each exposure alone"
    return within_subgroups(subgroups, Asked(name, quantity, answer, list(moved), _about(moved), names_columns=True))


def by_level(arithmetic: Arithmetic, column: Hashable, measure: Measure, by: Any = None) -> Asked:
    quantity, change = QUANTITIES[measure], change_named(arithmetic, column, "by_level()")
    note(f"Each level moves alone ({change.words}). Together they make the {quantity.name} of {change.label} alone.")
    subgroups = find_subgroups(arithmetic, by, 1)
    levels, answer = arithmetic.by_level(change, measure, subgroups)
    name = f"{quantity.name} by level of {change.label}"
    return within_subgroups(
        subgroups, Asked(name, quantity, answer, levels, shown=natural_order(levels), columns=(str(change.label),))
    )


def by(arithmetic: Arithmetic, column: Any, measure: Measure) -> Asked:
    quantity, subgroups = QUANTITIES[measure], arithmetic.subgroups(column)
    answer = arithmetic.for_targets([arithmetic.changes], measure, subgroups)
    name, labels = f"{quantity.name} within each subgroup of {subgroups.name}", subgroups.labels
    return Asked(name, quantity, answer, labels, shown=natural_order(labels), columns=(subgroups.name,))


def partition(arithmetic: Arithmetic, order: Any, method: Any, measure: Measure, by: Any, groups: Any) -> Asked:
    quantity, has_order = QUANTITIES[measure], order is not None
    method = choose("method", method, get_args(ShareMethod))
    if has_order and method == "proportional":
        raise AttribriskError("Proportional shares have no order. Leave out order or method.")
    moved = grouped(arithmetic, groups, may_overlap=False)
    about = _about(moved)
    if has_order:
        moved = in_order(moved, order, ExposureNames(moved, kind="a group") if groups else arithmetic.exposures)
        about["order"] = listing(moved, len(moved))
    subgroups = find_subgroups(arithmetic, by, len(moved))
    if method == "proportional":
        answer = arithmetic.proportional_shares(list(moved.values()), measure, subgroups)
    else:
        answer = arithmetic.shares(list(moved.values()), has_order, measure, subgroups)
    name = f"{'sequential' if has_order else method} share of the {quantity.name}"
    return within_subgroups(subgroups, Asked(name, quantity, answer, list(moved), about, names_columns=True))


def scenarios(arithmetic: Arithmetic, baselines: Any, measure: Measure, by: Any) -> Asked:
    if not isinstance(baselines, Mapping) or not 0 < len(baselines) <= limits.TARGETS:
        raise AttribriskError(
            f"scenarios() takes a mapping from name to baseline, with 1 to {limits.TARGETS} entries, as in "
            "{'all quit': {'smoke': 'Never'}, 'half quit': {'smoke': ar.partly('Never', 0.5)}}."
        )
    quantity, mover = QUANTITIES[measure], arithmetic.mover
    targets, about = [], {}
    for name, baseline in baselines.items():
        try:
            changes = mover.resolve(mover.freeze(baseline))
        except AttribriskError as error:
            raise AttribriskError(f"In scenario {show(name)}: {error}") from None
        note(f"{name}: {'; '.join(change.words for change in changes)}.")
        about[f"scenario {name}"] = "; ".join(change.wording.brief for change in changes)
        targets.append(changes)
    subgroups = find_subgroups(arithmetic, by, len(targets))
    answer = arithmetic.for_targets(targets, measure, subgroups)
    return within_subgroups(
        subgroups, Asked(f"{quantity.name} in each scenario", quantity, answer, list(baselines), about)
    )


def sweep(arithmetic: Arithmetic, column: Hashable, values: Any, target: Any, measure: Measure) -> Asked:
    quantity = QUANTITIES[measure]
    swept = change_named(arithmetic, column, "sweep()")
    given = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    points = [arguments.number("Each value of a sweep", value) for value in given]
    if not 0 < len(set(points)) == len(points) <= limits.TARGETS or not (target is None or callable(target)):
        raise AttribriskError(
            f"A sweep takes 1 to {limits.TARGETS} distinct values, and as target a function of one, such as ar.cap."
        )
    if len(arithmetic.changes) > 1:
        note(f"Only {swept.label} moves. The other exposures {arithmetic.stay}.")
    targets = points if target is None else map(target, points)
    answer = arithmetic.for_targets([[arithmetic.mover.move_alone(swept.label, each)] for each in targets], measure)
    name = f"{quantity.name} by the target for {swept.label}"
    return Asked(name, quantity, answer, points, {"sweep": rules.verb(target)})


def attributable_cases(arithmetic: Arithmetic, total: Any) -> Asked:
    if total is not None:
        total = arguments.number("total", total)
        if total <= 0:
            raise AttribriskError(
                f"total is the number of cases in the population and must be positive, not {show(total)}."
            )
    return Asked(ATTRIBUTABLE_CASES.name, ATTRIBUTABLE_CASES, arithmetic.attributable_cases(total))


def change_named(arithmetic: Arithmetic[ChangeT, Any], name: Any, role: str) -> ChangeT:
    [position] = arithmetic.exposures.positions([name], role)
    return arithmetic.changes[position]


def _about(groups: Groups) -> dict[str, str]:
    members = {name: [change.label for change in changes] for name, changes in groups.items()}
    return {f"group {name}": listing(labels, len(labels)) for name, labels in members.items() if labels != [name]}


def find_subgroups(arithmetic: Arithmetic[Any, SubgroupsT], by: Any, answers_in_each: int) -> SubgroupsT | None:
    if by is None:
        return None
    subgroups = arithmetic.subgroups(by)
    check_answers(subgroups, answers_in_each, arithmetic.most_answers)
    return subgroups


def within_subgroups(subgroups: Subgroups | None, asked: Asked) -> Asked:
    """The name and the labels for a question that was answered within subgroups."""
    if subgroups is None:
        return asked
    count = len(asked.labels)
    return replace(
        asked,
        name=f"{asked.name} within each subgroup of {subgroups.name}",
        columns=(*asked.columns, subgroups.name),
        labels=list(product(subgroups.labels, asked.labels)),
        shown=[i * count + j for i in natural_order(subgroups.labels) for j in asked.shown or range(count)],
    )
