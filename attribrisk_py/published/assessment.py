"""The three input tables, joined into exposures and strata, as one function of the inputs' errors."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import AttribriskError, listing, note, show
from attribrisk_py.published import sizes
from attribrisk_py.published.call import Call
from attribrisk_py.published.compute.by_level import averted_at_each_level
from attribrisk_py.published.compute.changes import DistributionChange, DistributionMover, as_mapping
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Drawn, Groups
from attribrisk_py.published.inputs import area_na
from attribrisk_py.published.inputs.cases import Cases, read_cases
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable, own_copy
from attribrisk_py.published.inputs.rows import Prevalence, Risks
from attribrisk_py.published.join import target_table
from attribrisk_py.published.join.assembly import assemble
from attribrisk_py.results.sampling_facts import PopulationFacts
from attribrisk_py.targets.baseline import ExposureNames

Targets = Sequence[Sequence[DistributionChange]]  # each is some changes made together
Divide = Callable[[list[Floats]], list[Floats]]  # from some attributable risks to their shares of the joint one


class Assessment:
    """`call` is the checked call. It holds plain values only, and gives the same draws again.

    `sampled/assessment.py` has the subclass for a sample's rows.
    """

    uses_outlines = True
    most_draws_at_a_time = limits.REPLICATES
    # These are for a sample.
    population: PopulationFacts | None = None
    linked: Sequence[str] = ()  # the columns of cases that it has too
    sampling_df = math.inf

    def __init__(self, call: Call) -> None:
        conf = arguments.confidence(call.conf)
        seed = 0 if call.seed is None else arguments.seed(call.seed)
        sizes.check_rows({name: len(frame) for name, frame in call.tables.items()})
        prevalence, risks, counted = self._read(call)
        self.counted = counted
        cases_correlation = arguments.proportion("cases_correlation", call.cases_correlation, closed=True)
        counts = Figures(*np.ones((3, 1))) if counted is None else counted.counts
        if cases_correlation:
            self.cases = Uncertain.correlated(counts, "plain", np.zeros(len(counts.value), np.intp), cases_correlation)
        else:
            self.cases = Uncertain(counts, "plain")

        names = prevalence.table.labels("exposure").values
        sizes.check_exposures(len(names), len(counts.value))
        correlation = _correlation(call.rr_correlation, names)
        communality = None if call.communality is None else _communality(call.communality, names)
        cases = None if counted is None else counted.table
        by_default = call.baseline is None
        self.strata, exposures = assemble(prevalence, risks, cases, correlation, by_default, self.uses_outlines)
        self.exposures = self._named(exposures)
        self.position = {name: k for k, name in enumerate(names)}

        self.mover = DistributionMover(self.exposures, self.strata)
        baseline = self.mover.freeze(call.baseline)
        self.changes = self.mover.resolve(baseline)
        self.call = replace(
            call,
            conf=conf,
            seed=seed,
            rr_correlation=correlation,
            cases_correlation=cases_correlation,
            communality=communality,
            baseline=own_copy(call.baseline, "baseline") if target_table.is_table(call.baseline, names) else baseline,
        )

        # The errors of one draw lie in this order: the inputs of each exposure, then the cases.
        self.inputs = [*(each.values for exposure in self.exposures for each in exposure.as_drawn.inputs), self.cases]
        self.ends = np.cumsum([each.size for each in self.inputs])
        self.error_count = int(self.ends[-1])  # 0 if no input is uncertain
        self.given = self.batch(None)
        # What the draws vary about. It differs from `given` only if they use the outline of a long curve.
        self.centre = self.batch(np.empty((1, 0))) if any(x.outline for x in self.exposures) else self.given

    def _read(self, call: Call) -> tuple[Prevalence, Risks, Cases | None]:
        tables = InputTable("prevalence", call.tables["prevalence"]), InputTable("risks", call.risks)
        return Prevalence(tables[0]), Risks(tables[1]), read_counted(call, tables)

    def _named(self, exposures: list[Exposure]) -> list[Exposure]:
        """The exposures, with any other names that their levels go by."""
        return exposures

    def batch(self, errors: Floats | None) -> "Batch":
        return Batch(self, errors)

    @property
    def size(self) -> int:
        """How many figures one attributable risk takes in one draw."""
        return self.strata.count

    @property
    def what_is_counted(self) -> str:
        return "cases" if self.counted is None else self.counted.noun

    def own_share(self, exposure: Exposure) -> float:
        """The share of its attributable risk that an exposure keeps, after its communality."""
        return 1 - self.call.communality[exposure.name] if self.call.communality else 1.0

    def steps(self, together: Sequence[DistributionChange]) -> int:
        """The work for one draw of these changes, in the unit of `limits.BURDEN_STEPS`."""
        moving = [change for change in together if change.share]
        return sum(change.steps for change in moving) + 3 * self.strata.count * (len(moving) + 1)

    def averted_at_each_level(self, change: DistributionChange) -> Callable[["Batch", Floats], Floats]:
        """A function that gives the cases averted, draws x levels, out of some cases in each stratum."""
        exposure, factor = change.exposure, change.share * self.own_share(change.exposure)
        as_given = averted_at_each_level(exposure, change.rule)
        as_drawn = as_given if exposure.outline is None else averted_at_each_level(exposure.outline, change.rule)
        return lambda batch, cases: factor * (as_given if batch.is_given else as_drawn)(batch.seen(exposure), cases)

    def prevalences(self, exposure: Exposure, strata: Mask) -> Floats:
        """That of each exposed level, as a mean over some strata that is weighted by their cases."""
        parts = [part for part in exposure.parts if isinstance(part, Groups)]
        weights = np.bincount(exposure.profile + 1, self.cases.figures.value * strata)[1:]
        return np.hstack([part.shares(part.see(part.given))[0] for part in parts]) @ weights / weights.sum()

    def sampling_covariance(self, figures: Callable[["Batch"], Floats], estimate: Floats) -> Floats | None:
        """The error that the draws leave out. They hold all that of a table of prevalences."""
        return None


class Batch:
    """Some draws of every input. Arrays are draws x strata, with a single draw where nothing is uncertain.

    With no `errors`, it holds the inputs' own estimates, with every point of their curves.
    """

    def __init__(self, assessment: Assessment, errors: Floats | None) -> None:
        self.is_given = errors is None
        self._assessment, self._errors = assessment, np.empty((1, 0)) if errors is None else errors
        self._seen: dict[int, list[Any]] = {}
        self.cases = np.maximum(self._draw(len(assessment.inputs) - 1), 1e-9 * assessment.cases.figures.value)

    def seen(self, exposure: Exposure) -> list[Any]:
        """The exposure's inputs in these draws, in the form that its changes take."""
        k = self._assessment.position[exposure.name]
        if k not in self._seen:
            self._seen[k] = (exposure if self.is_given else exposure.as_drawn).see(self.drawn(exposure))
        return self._seen[k]

    def drawn(self, exposure: Exposure) -> Drawn:
        k, count = self._assessment.position[exposure.name], len(Drawn._fields)
        return exposure.given if self.is_given else Drawn(*(self._draw(count * k + j) for j in range(count)))

    def alone(self, change: DistributionChange) -> Floats:
        """The attributable risk of one change. Partial uptake and communality each scale it."""
        return self._scaled(change, change.share * self._assessment.own_share(change.exposure))

    def joint(self, together: Sequence[DistributionChange]) -> Floats:
        """The attributable risk of several changes."""
        return _together(map(self.alone, together))

    def each(self, targets: Targets) -> Iterable[Floats]:
        return map(self.joint, targets)

    def shares(self, groups: Targets, divide: Divide) -> Iterable[Floats]:
        return divide(list(self.each(groups)))

    def before_communality(self, together: Sequence[DistributionChange]) -> Floats:
        return _together(self._scaled(change, change.share) for change in together)

    def _scaled(self, change: DistributionChange, factor: float) -> Floats:
        if not factor:
            return np.zeros((1, self._assessment.strata.count))
        risk = (change.alone if self.is_given else change.alone_as_drawn)(self.seen(change.exposure))
        return risk if factor == 1 else factor * risk

    def _draw(self, position: int) -> Floats:
        values, end = self._assessment.inputs[position], self._assessment.ends[position]
        return values.draw(self._errors[:, end - values.size : end])


def read_counted(
    call: Call, others: Sequence[InputTable], shared: Iterable[str] = (), needs_ages: bool = False
) -> Cases | None:
    """The table of cases. A sample adds the names of its columns to those `shared`, and may have ages."""
    if call.cases is None:
        if call.count is not None:
            raise AttribriskError("count chooses a measure in the table of cases, and there is no such table. Drop it.")
        return None
    table = InputTable("cases", call.cases, {*shared, *(x for other in others for x in other.stratum_columns)})
    area_na.restore(table, others)
    needs_ages |= any(not reads_as_total(age, names_stratum=True) for x in others for age in x.labels("age").values)
    return read_cases(table, call.count, needs_ages)


def _correlation(argument: Any, names: list[Any]) -> dict[Any, float]:
    """The correlations that were given. The others depend on the form of the relative risks."""
    if argument is None:
        return {}
    if np.isscalar(argument):
        argument = dict.fromkeys(names, argument)
    return _proportions(argument, names, "rr_correlation")


def _communality(argument: Any, names: list[Any]) -> dict[Any, float]:
    named = _proportions(argument, names, "communality")
    if missing := [name for name in names if name not in named]:
        note(f"No communality was given for {listing(missing)}, so it is 0 there.")
    return dict.fromkeys(names, 0.0) | named


def _proportions(argument: Any, names: list[Any], role: str) -> dict[Any, float]:
    """An argument that gives some of the exposures a number from 0 to 1."""
    named = ExposureNames(names).rename(as_mapping(argument, role, names[0], "0.5"), role)
    return {name: arguments.proportion(f"The {role} of {show(name)}", x, closed=True) for name, x in named.items()}


def _together(risks: Iterable[Floats]) -> Floats:
    """Exposures are independent, and their relative risks multiply. So each takes its share of the cases left."""
    return reduce(lambda gone, risk: gone + (1 - gone) * risk, risks)
