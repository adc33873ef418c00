"""Exposures that move as one, as the argument `groups` names them."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.results.arithmetic import Arithmetic
from attribrisk_py.targets.baseline import ExposureNames
from attribrisk_py.targets.changes import Change

Groups = dict[Hashable, list[Change]]


def grouped(arithmetic: Arithmetic, given: Any, may_overlap: bool) -> Groups:
    """The changes of each group, and then each other exposure as a group of its own."""
    if given is not None and not isinstance(given, Mapping):
        raise AttribriskError(
            "groups must be a mapping from a name to its exposures, as in {'lifestyle': ['smoke', 'alcohol']}."
        )
    groups: Groups = {}
    group_of: dict[Change, Hashable] = {}
    for name, members in (given or {}).items():
        groups[name] = _members(arithmetic, name, members)
        for change in groups[name]:
            if group_of.setdefault(change, name) != name and not may_overlap:
                raise AttribriskError(
                    f"{show(change.label)} is in the groups {show(group_of[change])} and {show(name)}, so their shares "
                    "could not sum to the whole. Put it in one of them, or use by_exposure()."
                )
        note(f"{name}: {listing([change.label for change in groups[name]], 50)}, moved together.")
    for change in arithmetic.changes:
        if change not in group_of:
            if change.label in groups:
                raise AttribriskError(
                    f"The group {show(change.label)} has the name of an exposure that it does not hold. Rename it."
                )
            groups[change.label] = [change]
    return groups


def in_order(groups: Groups, order: Any, names: ExposureNames) -> Groups:
    """The groups in the order of the argument `order`."""
    if isinstance(order, set | frozenset) and len(order) > 1:
        order = sorted(order, key=str)
        warn(f"A set has no order, so the alphabet's was used: {listing(order, 50)}. Give a list to choose another.")
    positions = names.positions(list(order) if pd.api.types.is_list_like(order) else [order], "order")
    if sorted(positions) != list(range(len(groups))):
        raise AttribriskError(f"order must name each exposure once: {listing(groups, 30)}.")
    return {names.names[position]: groups[names.names[position]] for position in positions}


def _members(arithmetic: Arithmetic, name: Hashable, members: Any) -> list[Change]:
    typed = list(members) if pd.api.types.is_list_like(members) else [members]
    if not typed:
        raise AttribriskError(f"The group {show(name)} is empty. Give it an exposure, or leave it out.")
    positions = arithmetic.exposures.positions(typed, f"The group {show(name)}")
    return [arithmetic.changes[position] for position in sorted(set(positions))]
