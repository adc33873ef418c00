"""The cases that would go from each level of an exposure."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from attribrisk_py import limits
from attribrisk_py.arrays import Floats
from attribrisk_py.published.compute.by_stratum import ByStratum
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Groups
from attribrisk_py.published.compute.level_sums import summing
from attribrisk_py.results.subgroups import check_count
from attribrisk_py.targets import rules


def averted_at_each_level(exposure: Exposure, rule: rules.Target | None) -> Callable[[Sequence[Any], Floats], Floats]:
    """A function that gives the cases averted, draws x levels, from `Exposure.see` and some cases in each stratum."""
    parts = [part for part in exposure.parts if isinstance(part, Groups)]
    passes: list[tuple[rules.Target | None, Floats | float]] = [(rule, 1.0)]
    if isinstance(rule, ByStratum):
        check_count(len(rule.choices), f"the target for {exposure.name}", limits.TARGETS)
        passes = [(choice, rule.weights(i)) for i, choice in enumerate(rule.choices) if rule.uptake[i]]
    risks_by_slot = [[part.risk_function_by_slot(choice) for part in parts] for choice, _ in passes]
    ends = exposure.first_profiles[1:]
    sum_strata = summing(exposure.profile, ends[-1])
    sum_slots = [summing(part.codes.ravel(), len(exposure.levels)) for part in parts]

    def averted(seen_by_part: Sequence[Any], counted: Floats) -> Floats:
        total = np.zeros((1, len(exposure.levels)))
        for (_, weights), of_parts in zip(passes, risks_by_slot, strict=True):
            cases = np.split(sum_strata(counted * weights), ends[:-1], axis=1)
            for i, seen in enumerate(seen_by_part):
                in_slots = of_parts[i](seen) * cases[i][:, None]
                total = total + sum_slots[i](in_slots.reshape(len(in_slots), -1))
        return total

    return averted
