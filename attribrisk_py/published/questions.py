"""Each question that a `Burden` answers, as the cases that it averts in a batch of draws."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, as_text, listing, note, show, warn
from attribrisk_py.published.assessment import Batch, Model
from attribrisk_py.published.compute import changes
from attribrisk_py.published.compute.changes import Change
from attribrisk_py.published.compute.distributions import legendre
from attribrisk_py.published.compute.exposure import side_by_side
from attribrisk_py.published.compute.groups import Groups, Moves
from attribrisk_py.published.inputs.input_table import column_name

_MOST_ANSWERS = 10 * limits.SUBGROUPS  # their covariance takes 200 MB
_FEWEST_NODES = 10


class Asked(NamedTuple):
    name: str  # with {} for the measure
    labels: Sequence[Hashable]
    averted: Callable[[Batch], Floats]  # draws x answers
    steps: int  # that one draw takes
    observed: Callable[[Batch], Floats] = lambda batch: batch.cases.sum(axis=1, keepdims=True)


def overall(model: Model) -> Asked:
    return _each(model, "{}", ["attributable risk"], [model.changes])


def by_exposure(model: Model) -> Asked:
    note("Each exposure moves alone, and the others stay as observed. These need not sum to the joint figure.")
    return _each(model, "{} of each exposure alone", model.names, [[change] for change in model.changes])


def by(model: Model, column: Any) -> Asked:
    name, labels, total = _subgroups(model, column, 1)
    return Asked(
        "{} within each subgroup of " + name,
        labels,
        lambda batch: total(batch.cases * batch.joint(model.changes)),
        model.steps(model.changes),
        lambda batch: total(batch.cases),
    )


def partition(model: Model, order: Any, column: Any) -> Asked:
    ordered, count = model.changes, len(model.changes)
    if order is not None:
        names = list(order) if pd.api.types.is_list_like(order) else [order]
        places = changes.positions(names, model.names, "order")
        if sorted(places) != list(range(count)):
            raise AttribriskError(f"order must name each exposure once: {listing(model.names, 30)}.")
        ordered = [model.changes[k] for k in places]
    shares = _average_shares if order is None else _sequential_shares
    title = f"{'average' if order is None else 'sequential'} share of the {{}}"
    total: Callable[[Floats], Floats] = _sum
    if column is None:
        labels = [change.exposure.name for change in ordered]
    else:
        name, subgroups, total = _subgroups(model, column, count)
        title += f" within each subgroup of {name}"
        labels = [(subgroup, change.exposure.name) for subgroup in subgroups for change in ordered]

    def averted(batch: Batch) -> Floats:
        each = [total(batch.cases * share) for share in shares([batch.alone(change) for change in ordered])]
        return np.stack(np.broadcast_arrays(*each), axis=2).reshape(-1, len(labels))

    passes = _count_nodes([model.given.alone(change) for change in ordered]) if order is None else 1
    steps = model.steps(ordered) + 4 * passes * count * model.strata.count
    return Asked(title, labels, averted, steps, lambda batch: total(batch.cases).repeat(count, axis=1))


def _sequential_shares(alone: list[Floats]) -> list[Floats]:
    shares, left = [], np.ones(1)
    for risk in alone:
        shares.append(left * risk)
        left = left - shares[-1]
    return shares


def _average_shares(alone: list[Floats]) -> list[Floats]:
    """Each gain averaged over all orders, without visiting the subsets.

    Let each exposure go at a random time from 0 to 1. One that goes at t meets, on average, the product of 1 - t AR
    over the others. That is a polynomial in t, which Gauss-Legendre quadrature integrates exactly.
    """
    met: list[Any] = [0.0] * len(alone)
    for node, weight in zip(*legendre(_count_nodes(alone)), strict=True):
        left = [1 - (node + 1) / 2 * risk for risk in alone]
        product = weight / 2
        for each in left:
            product = product * each
        met = [so_far + product / own for so_far, own in zip(met, left, strict=True)]
    return [risk * each for risk, each in zip(alone, met, strict=True)]


def _count_nodes(alone: list[Floats]) -> int:
    """Half as many nodes as exposures are exact.

    With many exposures far fewer are as good, to rounding: the product then falls like exp(-t sum(AR)), which a
    polynomial of degree 6 sqrt(sum(AR)) matches to 15 digits.
    """
    if (exact := (len(alone) + 1) // 2) <= _FEWEST_NODES:
        return exact
    total = np.nan_to_num(np.max(sum(map(np.abs, alone))))
    return int(min(exact, _FEWEST_NODES + 3.5 * np.sqrt(total)))


def scenarios(model: Model, baselines: Any) -> Asked:
    if not isinstance(baselines, Mapping) or not 0 < len(baselines) <= limits.SUBGROUPS:
        raise AttribriskError(
            f"scenarios() takes a mapping from name to baseline, with 1 to {limits.SUBGROUPS} entries, as in "
            "{'half quit': {'smoking': ar.partly('unexposed', 0.5)}}."
        )
    each = []
    for name, baseline in baselines.items():
        try:
            each.append(changes.resolve(changes.freeze(baseline, model.names), model.exposures))
        except AttribriskError as error:
            raise AttribriskError(f"In scenario {show(name)}: {error}") from None
        note(f"{name}: {'; '.join(change.words for change in each[-1])}.")
    return _each(model, "{} in each scenario", list(baselines), each)


def sweep(model: Model, column: Any, values: Any, target: Any) -> Asked:
    exposure = model.exposures[changes.position(column, model.names, "sweep()")]
    target = target or float
    points = arguments.sweep_points(values, target)
    if len(model.names) > 1:
        note(f"Only {exposure.name} moves. The other exposures stay as observed.")
    each = [[changes.move(exposure, changes.frozen(target(x), exposure.name))] for x in points]
    return _each(model, "{} by the target for " + str(exposure.name), points, each)


def by_level(model: Model, column: Any) -> Asked:
    return levels_of(model, model.changes[changes.position(column, model.names, "by_level()")])


def levels_of(model: Model, change: Change) -> Asked:
    exposure, count = change.exposure, len(change.exposure.levels)
    if not change.share:
        raise AttribriskError(f"No level has an attributable risk: {change.words}. Give it another target.")
    if not exposure.has_levels:
        raise AttribriskError(f"{show(exposure.name)} has no levels or bands. Use sweep() for a range of targets.")
    _check_count(count, f"the levels of {show(exposure.name)}")
    parts = [part for part in exposure.parts if isinstance(part, Groups)]
    aims = [part.aim_by_slot(change.rule) for part in parts]
    sizes = np.cumsum([len(part.of_cell) for part in parts])
    in_cells, in_levels = _summing(exposure.cell, sizes[-1]), [_summing(part.codes.ravel(), count) for part in parts]

    def every_level(batch: Batch) -> Floats:
        cases = np.split(in_cells(batch.cases), sizes[:-1], axis=1)
        each = [aim(seen) * n[:, None] for aim, seen, n in zip(aims, batch.seen(exposure), cases, strict=True)]
        totals = (total(x.reshape(len(x), -1)) for total, x in zip(in_levels, each, strict=True))
        return change.share * model.own_share(exposure) * sum(totals, np.zeros(1))

    moved = np.abs(every_level(model.given)[0]) > 1e-12
    if isinstance(change.rule, Moves):
        moved |= (change.rule.to != np.arange(count)) & (np.arange(count) < count - 1)
    elif change.rule is None:
        moved[:-1] = True
    if not moved.any():
        raise AttribriskError(f"The target leaves the risk of every level of {show(exposure.name)} as it is.")
    note(f"Each level moves alone ({change.words}). Together they make the figure for {exposure.name} alone.")
    labels = [exposure.levels[code] for code in np.flatnonzero(moved)]
    steps = model.steps([change]) + 15 * sum(part.width for part in parts)
    return Asked("{} by level of " + str(exposure.name), labels, lambda batch: every_level(batch)[:, moved], steps)


def _each(model: Model, name: str, labels: Sequence[Hashable], targets: Sequence[Sequence[Change]]) -> Asked:
    def averted(batch: Batch) -> Floats:
        return side_by_side([_sum(batch.cases * batch.joint(together)) for together in targets])

    return Asked(name, labels, averted, sum(map(model.steps, targets)))


def _sum(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True)


def _summing(codes: Ints, count: int) -> Callable[[Floats], Floats]:
    """A function that adds up the columns with each code, and leaves out those with -1."""
    kept = np.flatnonzero(codes >= 0)
    matrix = sparse.csr_matrix((np.ones(len(kept)), (codes[kept], kept)), shape=(count, len(codes)))
    return lambda values: (matrix @ values.T).T


def _subgroups(model: Model, column: Any, answers_each: int) -> tuple[str, list[Any], Callable[[Floats], Floats]]:
    cases = model.strata.table
    if cases is None:
        raise AttribriskError("There is one stratum, so there are no subgroups. Give burden() a table of cases.")
    names = [column] if isinstance(column, str) else column
    if isinstance(names, list | tuple) and names and all(column_name(name) in cases.others for name in names):
        each = [cases.in_order(column_name(name)) for name in names]
    else:
        labels = user_data.per_row_labels(cases.frame[cases.others], column, "by()")
        names, each = [x.name or "subgroup" for x in labels], [dtypes.as_levels(dtypes.plain(x)) for x in labels]
    name, codes = ", ".join(map(str, names)), np.array([levels.codes for levels in each])
    if not (known := codes.min(axis=0) >= 0).all():
        note(f"{name} is missing in {np.sum(~known):,} rows of cases, which belong to no subgroup.")
    found = distinct(codes, len(cases))
    order = np.lexsort(codes[::-1, found.first])
    order = order[known[found.first[order]]]
    labels = [[levels[row] for levels in each] for row in found.first[order]]
    labels = [parts[0] if len(parts) == 1 else ", ".join(map(as_text, parts)) for parts in labels]
    has_cases = np.bincount(found.of_row, model.cases.figures.value)[order] > 0
    if not has_cases.any():
        raise AttribriskError(f"No case has a known value of {show(name)}, so no subgroup has an attributable risk.")
    if not has_cases.all():
        empty = listing(label for label, kept in zip(labels, has_cases, strict=True) if not kept)
        warn(f"Subgroups of {name} with no cases have no attributable risk and are left out: {empty}.")
    count = int(has_cases.sum())
    _check_count(count * answers_each, f"the subgroups of {show(name)}")
    subgroup = np.full(len(found.first), -1)
    subgroup[order[has_cases]] = np.arange(count)
    return name, [labels[i] for i in np.flatnonzero(has_cases)], _summing(subgroup[found.of_row], count)


def _check_count(count: int, what: str) -> None:
    if count > _MOST_ANSWERS:
        raise AttribriskError(
            f"There would be {count:,} answers for {what}, and the limit is {_MOST_ANSWERS:,}. Use broader groups, or "
            "run burden() on part of the tables at a time."
        )
