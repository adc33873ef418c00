"""The questions that every kind of result answers: their checks, names, labels and notes.

Each gets its figures from the result's `Arithmetic`. Those for fitted models alone are in `regression/questions.py`.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.aliases import Measure, ShareMethod
from attribrisk_py.errors import AttribriskError, choose, listing, note, show
from attribrisk_py.estimates.provenance import ATTRIBUTABLE_CASES, ATTRIBUTABLE_RISK, RISK_DIFFERENCE, Quantity
from attribrisk_py.results.arithmetic import Answer, Arithmetic
from attribrisk_py.targets import rules
from attribrisk_py.targets.changes import Change

QUANTITIES = {"fraction": ATTRIBUTABLE_RISK, "risk-difference": RISK_DIFFERENCE, "cases": ATTRIBUTABLE_CASES}


@dataclass(frozen=True)
class Asked:
    """A question with its answer."""

    name: str
    quantity: Quantity
    answer: Answer
    labels: Sequence[Hashable] = ()  # none for a single figure, which takes the question's name
    about: Mapping[str, str] = field(default_factory=dict)  # what tells it from others of its name, for pooling


def checked_measure(measure: object) -> Measure:
    return cast(Measure, choose("measure", measure, QUANTITIES))


def by_exposure(arithmetic: Arithmetic, measure: Measure) -> Asked:
    quantity = QUANTITIES[measure]
    note(
        f"Each exposure moves alone, and the others stay as observed. These need not sum to the joint {quantity.name}."
    )
    answer = arithmetic.for_targets([[change] for change in arithmetic.changes], measure)
    return Asked(f"{quantity.name} of each exposure alone", quantity, answer, arithmetic.exposures.names)


def by_level(arithmetic: Arithmetic, column: Hashable, measure: Measure) -> Asked:
    quantity = QUANTITIES[measure]
    [change] = _changes_named(arithmetic, [column], "by_level()")
    note(f"Each level moves alone ({change.words}). Together they make the {quantity.name} of {change.label} alone.")
    levels, answer = arithmetic.by_level(change, measure)
    return Asked(f"{quantity.name} by level of {change.label}", quantity, answer, levels)


def by(arithmetic: Arithmetic, column: Any, measure: Measure) -> Asked:
    quantity, subgroups = QUANTITIES[measure], arithmetic.subgroups(column)
    answer = arithmetic.within(subgroups, measure)
    return Asked(f"{quantity.name} within each subgroup of {subgroups.name}", quantity, answer, subgroups.labels)


def partition(arithmetic: Arithmetic, order: Any, column: Any, method: Any, measure: Measure) -> Asked:
    quantity, in_order = QUANTITIES[measure], order is not None
    method = choose("method", method, get_args(ShareMethod))
    if in_order and method == "proportional":
        raise AttribriskError("Proportional shares have no order. Leave out order or method.")
    changes = _ordered(arithmetic, order) if in_order else arithmetic.changes
    labels: list[Hashable] = [change.label for change in changes]
    name = f"{'sequential' if in_order else method} share of the {quantity.name}"
    about = {"order": listing(labels, len(labels))} if in_order else {}
    subgroups = None
    if column is not None:
        subgroups = arithmetic.subgroups(column)
        _check_answers(len(subgroups.labels) * len(labels), subgroups.name, arithmetic.most_answers)
        name += f" within each subgroup of {subgroups.name}"
        labels = list(product(subgroups.labels, labels))
    if method == "proportional":
        answer = arithmetic.proportional_shares(subgroups, measure)
    else:
        answer = arithmetic.shares(changes, in_order, subgroups, measure)
    return Asked(name, quantity, answer, labels, about)


def scenarios(arithmetic: Arithmetic, baselines: Any, measure: Measure) -> Asked:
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
    answer = arithmetic.for_targets(targets, measure)
    return Asked(f"{quantity.name} in each scenario", quantity, answer, list(baselines), about)


def sweep(arithmetic: Arithmetic, column: Hashable, values: Any, target: Any, measure: Measure) -> Asked:
    quantity = QUANTITIES[measure]
    [swept] = _changes_named(arithmetic, [column], "sweep()")
    given = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    points = [arguments.number("Each value of a sweep", value) for value in given]
    if not 0 < len(set(points)) == len(points) <= limits.TARGETS or not (target is None or callable(target)):
        raise AttribriskError(
            f"A sweep takes 1 to {limits.TARGETS} distinct values, and as target a function of one, such as ar.cap."
        )
    if len(arithmetic.changes) > 1:
        note(f"Only {swept.label} moves. The other exposures stay as observed.")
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


def _changes_named(arithmetic: Arithmetic, names: Sequence[Any], role: str) -> list[Change]:
    return [arithmetic.changes[position] for position in arithmetic.exposures.positions(names, role)]


def _ordered(arithmetic: Arithmetic, order: Any) -> list[Change]:
    changes = _changes_named(arithmetic, list(order) if pd.api.types.is_list_like(order) else [order], "order")
    if not len(changes) == len(set(changes)) == len(arithmetic.changes):
        raise AttribriskError(f"order must name each exposure once: {listing(arithmetic.exposures.names, 30)}.")
    return changes


def _check_answers(count: int, name: str, most: int) -> None:
    if count > most:
        raise AttribriskError(
            f"There would be {count:,} answers for the subgroups of {show(name)}, and the limit is "
            f"{most:,}. Use broader groups, or analyse part of the data at a time."
        )
