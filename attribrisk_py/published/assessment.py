"""The three input tables, joined into exposures and strata, as one function of the inputs' errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import listing, note, show
from attribrisk_py.published import sizes
from attribrisk_py.published.call import Call
from attribrisk_py.published.compute.changes import DistributionChange, DistributionMover, as_mapping
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Drawn
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.rows import Prevalence, Risks, read_cases
from attribrisk_py.published.join.assembly import assemble
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.targets.baseline import ExposureNames

_CORRELATION = 0.5  # of log relative risks against one reference group, when all groups are of a size


class Assessment:
    """`call` is the checked call. It holds plain values only, and gives the same draws again."""

    def __init__(self, call: Call) -> None:
        conf = arguments.confidence(call.conf)
        seed = 0 if call.seed is None else arguments.seed(call.seed)
        frames = {"prevalence": call.prevalence, "risks": call.risks, "cases": call.cases}
        sizes.check_rows({name: len(frame) for name, frame in frames.items() if frame is not None})
        tables = InputTable("prevalence", call.prevalence), InputTable("risks", call.risks)
        prevalence, risks = Prevalence(tables[0]), Risks(tables[1])
        cases = None if call.cases is None else InputTable("cases", call.cases)
        self.cases = Uncertain(Figures(*np.ones((3, 1))) if cases is None else read_cases(cases), "plain")
        self.strata = Strata(cases, *tables)

        names = prevalence.table.labels("exposure").values
        sizes.check_exposures(len(names), self.strata.count)
        correlation = _correlation(call.rr_correlation, names)
        communality = None if call.communality is None else _communality(call.communality, names)
        self.exposures = assemble(prevalence, risks, self.strata, correlation, call.baseline is None)
        self.position = {name: k for k, name in enumerate(names)}

        self.mover = DistributionMover(self.exposures)
        baseline = self.mover.freeze(call.baseline)
        self.changes = self.mover.resolve(baseline)
        self.call = replace(
            call, conf=conf, seed=seed, rr_correlation=correlation, communality=communality, baseline=baseline
        )

        # The errors of one draw lie in this order: three inputs for each exposure, then the cases.
        self.inputs = [*(each.values for exposure in self.exposures for each in exposure.inputs), self.cases]
        self.ends = np.cumsum([each.size for each in self.inputs])
        self.error_count = int(self.ends[-1])  # 0 if no input is uncertain
        self.given = Batch(self, np.empty((1, 0)))  # the inputs' own estimates, as a single draw

    def own_share(self, exposure: Exposure) -> float:
        """The share of its attributable risk that an exposure keeps, after its communality."""
        return 1 - self.call.communality[exposure.name] if self.call.communality else 1.0

    def steps(self, together: Sequence[DistributionChange]) -> int:
        """The work for one draw of these changes, in the unit of `limits.BURDEN_STEPS`."""
        moving = [change for change in together if change.share]
        in_parts = sum(part.steps(change.rule) for change in moving for part in change.exposure.parts)
        return in_parts + 3 * self.strata.count * (len(moving) + 1)


class Batch:
    """Some draws of every input. Arrays are draws x strata, with a single draw where nothing is uncertain."""

    def __init__(self, assessment: Assessment, errors: Floats) -> None:
        self._assessment, self._errors = assessment, errors
        self._seen: dict[int, list[Any]] = {}
        self.cases = np.maximum(self._draw(len(assessment.inputs) - 1), 1e-9 * assessment.cases.figures.value)

    def seen(self, exposure: Exposure) -> list[Any]:
        """The exposure's inputs in these draws, in the form that its changes take."""
        k = self._assessment.position[exposure.name]
        if k not in self._seen:
            drawn = (self._draw(3 * k + j) for j in range(3))
            self._seen[k] = exposure.see(Drawn(*drawn))
        return self._seen[k]

    def alone(self, change: DistributionChange) -> Floats:
        """The attributable risk of one change. Partial uptake and communality each scale it."""
        factor = change.share * self._assessment.own_share(change.exposure)
        if not factor:
            return np.zeros((1, self._assessment.strata.count))
        risk = change.alone(self.seen(change.exposure))
        return risk if factor == 1 else factor * risk

    def joint(self, together: Sequence[DistributionChange]) -> Floats:
        """The attributable risk of several changes. Exposures are independent, and their risks multiply."""
        left = np.ones((1, self._assessment.strata.count))
        for change in together:
            left = left * (1 - self.alone(change))
        return 1 - left

    def _draw(self, position: int) -> Floats:
        values, end = self._assessment.inputs[position], self._assessment.ends[position]
        return values.draw(self._errors[:, end - values.size : end])


def _correlation(argument: Any, names: list[Any]) -> dict[Any, float]:
    if np.isscalar(argument):
        argument = dict.fromkeys(names, argument)
    return dict.fromkeys(names, _CORRELATION) | _proportions(argument, names, "rr_correlation")


def _communality(argument: Any, names: list[Any]) -> dict[Any, float]:
    named = _proportions(argument, names, "communality")
    if missing := [name for name in names if name not in named]:
        note(f"No communality was given for {listing(missing)}, so it is 0 there.")
    return dict.fromkeys(names, 0.0) | named


def _proportions(argument: Any, names: list[Any], role: str) -> dict[Any, float]:
    """An argument that gives some of the exposures a number from 0 to 1."""
    named = ExposureNames(names).rename(as_mapping(argument, role, names[0], "0.5"), role)
    return {name: arguments.proportion(f"The {role} of {show(name)}", x, closed=True) for name, x in named.items()}
