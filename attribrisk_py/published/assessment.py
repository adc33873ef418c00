"""The three tables as one function of the inputs' errors, and its draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, counted, listing, note, show, warn
from attribrisk_py.progress import tracking
from attribrisk_py.published import sizes
from attribrisk_py.published.compute import changes, draws
from attribrisk_py.published.compute.changes import Change
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Drawn
from attribrisk_py.published.inputs.input_table import Figures, Table
from attribrisk_py.published.inputs.rows import Prevalence, Risks, read_cases
from attribrisk_py.published.join.assembly import assemble
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.reports.formatting import joined

CORRELATION = 0.5  # of log relative risks against one reference group, when all groups are of a size
_FEWEST_DRAWS, _MOST_DRAWS = 2**12, 2**16  # by default
_WORK = 2**26  # cells x draws that the default aims at
_FEW_EXPOSURES, _MANY_EXPOSURES = 30, 1500
_STEPS_AN_ERROR, _STEPS_AN_ANSWER, _STEPS_A_COVARIANCE = 15, 20, 0.025  # in each draw, as measured
_BATCH = 2**17  # cells x draws at a time, which fit the cache
_HELD = 2**24  # the same over all exposures, which a batch holds together


@dataclass
class Call:
    """The arguments of `burden`. Pickles hold these fields by name."""

    prevalence: pd.DataFrame
    risks: pd.DataFrame
    cases: pd.DataFrame | None
    baseline: Any
    communality: Any
    rr_correlation: Any
    nsim: Any
    seed: Any
    conf: float
    progress: bool | None


class Effort(NamedTuple):
    """What a question asks of each draw."""

    steps: int
    answers: int
    related: int  # the most answers that share a covariance matrix


class Model:
    def __init__(self, call: Call) -> None:
        """Afterwards the call holds plain values, and gives the same draws again."""
        self.call = call
        call.conf = arguments.confidence(call.conf)
        call.seed = 0 if call.seed is None else arguments.seed(call.seed)
        given = {"prevalence": call.prevalence, "risks": call.risks, "cases": call.cases}
        sizes.check_rows({name: len(table) for name, table in given.items() if table is not None})
        tables = Table("prevalence", call.prevalence), Table("risks", call.risks)
        prevalence, risks = Prevalence(tables[0]), Risks(tables[1])
        cases = None if call.cases is None else Table("cases", call.cases)
        counts = Figures(*np.ones((3, 1))) if cases is None else read_cases(cases)
        self.cases, self.strata = draws.Uncertain(counts, "plain"), Strata(cases, tables)

        self.names = names = tables[0].labels("exposure").values
        sizes.check_tables(len(names), self.strata.count)
        self.position = {name: k for k, name in enumerate(names)}
        call.rr_correlation = _each_exposure(call.rr_correlation, names, "rr_correlation", CORRELATION)
        if call.communality is not None:
            call.communality = _each_exposure(call.communality, names, "communality", None)
        self.exposures = assemble(prevalence, risks, self.strata, call.rr_correlation, call.baseline is None)
        call.baseline = changes.freeze(call.baseline, names)
        self.changes = changes.resolve(call.baseline, self.exposures)

        self.inputs = [*(each.values for exposure in self.exposures for each in exposure.inputs), self.cases]
        self.ends = np.cumsum([each.size for each in self.inputs])
        call.nsim = self._count_draws(call.nsim)
        self.given = Batch(self, np.empty((1, 0)))

    def own_share(self, exposure: Exposure) -> float:
        return 1 - self.call.communality[exposure.name] if self.call.communality else 1.0

    def simulate(self, answers: Callable[["Batch"], Floats], effort: Effort) -> tuple[Floats, Floats | None]:
        """The answers from the inputs as given, and from each draw if any input is uncertain."""
        count = self.call.nsim if self.ends[-1] else 0
        self._check_size(count, effort)
        estimate = _finite(answers(Batch(self, np.empty((1, 0))))[0])
        if not count:
            return estimate, None
        widths = [part.width for exposure in self.exposures for part in exposure.parts]
        widest, errors = max([self.strata.count, *widths]), int(self.ends[-1])
        block = max(1, _BATCH // max(widest, effort.related, errors // 8))
        # Each exposure costs some calls for each batch, so many small ones need long batches.
        held = errors + sum(widths) + len(self.exposures) * self.strata.count + effort.answers
        size = max(1, min(_BATCH // widest, _HELD // held)) if len(self.exposures) > _FEW_EXPOSURES else block
        # Once glibc has freed a block this large, it reuses the batches' memory and stops asking the system for more.
        np.empty(30 * 2**20, dtype=np.uint8)
        values = np.empty((count, len(estimate)), order="F")
        with tracking("draws", -(-count // size)) as step:
            for i, batch in enumerate(draws.errors(*self._direction, count, self.call.seed, block, size)):
                values[i * size : (i + 1) * size] = _finite(answers(Batch(self, batch)))
                step()
        return estimate, values

    def _check_size(self, count: int, effort: Effort) -> None:
        strata = self.strata.count
        levels = max(len(exposure.levels) - 1 for exposure in self.exposures)
        parts = [counted(len(self.names), "exposure"), f"{strata:,} {'strata' if strata > 1 else 'stratum'}"]
        if levels > 1:
            parts.append(f"up to {levels:,} levels")
        if effort.answers > 1:
            parts.append(f"{effort.answers:,} answers")
        sizes.check_draws(count, self._steps_a_draw(effort), effort.answers, strata, joined(parts))

    def _steps_a_draw(self, effort: Effort) -> float:
        to_keep = effort.answers * (_STEPS_AN_ANSWER + effort.related * _STEPS_A_COVARIANCE)
        return _STEPS_AN_ERROR * int(self.ends[-1]) + effort.steps + to_keep

    def steps(self, together: Sequence[Change]) -> int:
        """For one draw of these changes, in the unit of `limits.BURDEN_STEPS`."""
        moving = [change for change in together if change.share]
        in_cells = sum(part.steps(change.rule) for change in moving for part in change.exposure.parts)
        return in_cells + 3 * self.strata.count * (len(moving) + 1)

    @cached_property
    def _direction(self) -> tuple[Floats, Floats]:
        """How fast the attributable risk changes with each error, and how much each matters to any question."""
        cases, each = self.cases.figures.value, [self.given.alone(change)[0] for change in self.changes]
        slopes, after_all = [], np.prod([cases, *(1 - risk for risk in each)], axis=0)
        for change, risk in zip(self.changes, each, strict=True):
            left = np.divide(after_all, 1 - risk, out=np.zeros_like(after_all), where=risk != 1)
            weight = left * change.share * self.own_share(change.exposure)
            slopes.append(change.exposure.slopes(change.alone, weight))
        joint = self.given.joint(self.changes)[0]
        spread = np.nan_to_num(self.cases.figures.upper - self.cases.figures.lower) / (2 * draws.Z95)
        direction = np.concatenate([*slopes, self.cases.by_error(spread * (joint - joint @ cases / cases.sum()))])
        importance = np.abs(np.concatenate([*slopes, self.cases.by_error(spread * joint)]))
        varies = np.concatenate([each.varies[: each.size] for each in self.inputs])
        return np.nan_to_num(direction), np.where(varies, np.nan_to_num(importance), -1.0)

    def _count_draws(self, nsim: Any) -> int:
        if nsim is None:
            cost = self.strata.count + sum(part.cost for exposure in self.exposures for part in exposure.parts)
            in_time = sizes.draws_in_time(self._steps_a_draw(Effort(self.steps(self.changes), 1, 1)), self.strata.count)
            most = min(_WORK / cost, in_time) if len(self.exposures) <= _MANY_EXPOSURES else _FEWEST_DRAWS
            return int(np.clip(2 ** int(np.log2(max(most, 1))), _FEWEST_DRAWS, _MOST_DRAWS))
        count = arguments.whole_number("nsim", nsim, 0, limits.REPLICATES)
        if count == 1:
            raise AttribriskError("nsim=1 gives no limits. Leave nsim out, or give 0 for the estimate alone.")
        if self.ends[-1] and 0 < count * (1 - self.call.conf) < 4.99:
            warn(f"{count} draws are too few for {100 * self.call.conf:g}% limits. Raise nsim, or leave it out.")
        return count


class Batch:
    """Some draws of every input. Arrays are draws x strata, with a single draw where nothing is uncertain."""

    def __init__(self, model: Model, errors: Floats) -> None:
        self._model, self._errors = model, errors
        self._seen: dict[int, list[Any]] = {}
        self.cases = np.maximum(self._draw(len(model.inputs) - 1), 1e-9 * model.cases.figures.value)

    def _draw(self, position: int) -> Floats:
        values, end = self._model.inputs[position], self._model.ends[position]
        return values.draw(self._errors[:, end - values.size : end])

    def seen(self, exposure: Exposure) -> list[Any]:
        k = self._model.position[exposure.name]
        if k not in self._seen:
            drawn = (self._draw(3 * k + j) for j in range(3))
            self._seen[k] = exposure.see(Drawn(*drawn))
        return self._seen[k]

    def alone(self, change: Change) -> Floats:
        """Partial uptake and communality each scale an exposure's attributable risk."""
        factor = change.share * self._model.own_share(change.exposure)
        if not factor:
            return np.zeros((1, self._model.strata.count))
        risk = change.alone(self.seen(change.exposure))
        return risk if factor == 1 else factor * risk

    def joint(self, together: Sequence[Change]) -> Floats:
        """Exposures are independent, and their risks multiply."""
        left = np.ones((1, self._model.strata.count))
        for change in together:
            left = left * (1 - self.alone(change))
        return 1 - left


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise AttribriskError(
            "A relative risk is too large to compute, as given or within its limits. Check that dose, mean, per, "
            "threshold and the target are in the same units."
        )
    return values


def _each_exposure(given: Any, names: list[Any], role: str, default: float | None) -> dict[Any, float]:
    if default is not None and np.isscalar(given):
        given = dict.fromkeys(names, given)
    named = changes.by_name(given, names, role, "0.5")
    if default is None and (missing := [name for name in names if name not in named]):
        note(f"No {role} was given for {listing(missing)}, so it is 0 there.")
    values = {name: named.get(name, default or 0.0) for name in names}
    return {name: arguments.proportion(f"The {role} of {show(name)}", x, closed=True) for name, x in values.items()}
