"""Levels with too few cases or non-cases for a large-sample interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import counted, show, warn
from attribrisk_py.families import firth
from attribrisk_py.families.family import Family
from attribrisk_py.study.study import Study
from attribrisk_py.targets.worlds import Counterfactual, differs

FEWEST = 5  # cases or non-cases that a level needs


class _Levels(NamedTuple):
    names: list[Any]
    cases: Floats
    non_cases: Floats
    sparse: Ints  # the levels that have too few


class SparseLevels:
    """Counts the exposures' levels once, and warns when a question moves subjects to or from a sparse one."""

    def __init__(self, study: Study, family: Family) -> None:
        self._study, self._family = study, family
        found = {} if family.is_penalised else {i: self._count(i) for i in study.formula.exposures}
        self._levels = {i: levels for i, levels in found.items() if levels and len(levels.sparse)}

    def check(self, rows: Study, counterfactuals: Sequence[Counterfactual], each_matters: bool) -> None:
        """Warn of the sparse levels that these targets involve. `rows` are the study's, or a sample's.

        Unless `each_matters`, a level that subjects leave is ignored if it holds very few of them and of the cases.
        """
        subjects = rows.sampling.subjects
        for i, levels in self._levels.items():
            observed = rows.variables[i].values
            codes = observed.codes if isinstance(observed, pd.Categorical) else observed == levels.names[1]
            for counterfactual in counterfactuals:
                target = counterfactual.at_target(i)
                moved = differs(target, observed)
                leaving = np.bincount(codes[moved], subjects[moved], len(levels.names))
                matters = (leaving > 0.05 * leaving.sum()) | (levels.cases > 0.02 * levels.cases.sum()) | each_matters
                reached = pd.unique(target[moved])
                for level in levels.sparse:
                    if (leaving[level] and matters[level]) or levels.names[level] in reached:
                        self._warn(self._study.variables[i].name, levels, level)

    def _count(self, position: int) -> _Levels | None:
        """The counts of an exposure that is a factor or has two values. None for any other."""
        study, values = self._study, self._study.variables[position].values
        if isinstance(values, pd.Categorical):
            names, codes = list(values.categories), values.codes
        elif values.ndim == 1 and len(pd.unique(values[:100])) <= 2:
            names = [float(values.min()), float(values.max())]
            if not np.all((is_high := values == names[1]) | (values == names[0])):
                return None
            codes = is_high.astype(np.intp)
        else:
            return None
        subjects, sets = study.sampling.subjects, study.sampling.sets
        if sets is not None:  # only sets in which the exposure varies say anything about it
            subjects = subjects * _in_discordant_set(codes, sets)
        cases = np.bincount(codes, subjects * study.y, len(names))
        others = np.bincount(codes, subjects, len(names)) - cases
        fewer = np.minimum(cases, others) if self._family.counts_non_cases else cases
        return _Levels(names, cases, others, np.flatnonzero(fewer < FEWEST))

    def _warn(self, name: str, levels: _Levels, level: int) -> None:
        found = counted(levels.cases[level], "case")
        if self._family.counts_non_cases:
            found += f" and {counted(levels.non_cases[level], 'non-case')}"
        if self._study.sampling.sets is not None:
            found += " in the sets that are discordant"
        mend = "Merge it with a neighbouring level."
        if firth.is_possible(self._study) and self._family.name == firth.Firth.name:
            mend = "Use penalty='firth', or merge it with a neighbouring level."
        warn(
            f"{name} = {show(levels.names[level])} has {found}. That is too few for the interval, which may be far too "
            f"narrow. {mend}"
        )


def _in_discordant_set(codes: Ints, sets: Ints) -> Mask:
    """For each row, whether its matched set has more than one level."""
    of_any_member = np.empty(sets.max() + 1, dtype=codes.dtype)
    of_any_member[sets] = codes
    is_discordant = np.zeros(len(of_any_member), dtype=bool)
    is_discordant[sets[codes != of_any_member[sets]]] = True
    return is_discordant[sets]
