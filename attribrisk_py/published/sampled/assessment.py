"""An assessment whose exposures are the rows of a sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import AttribriskError
from attribrisk_py.published.assessment import Assessment, Batch, read_counted
from attribrisk_py.published.call import Call
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.inputs.cases import Cases
from attribrisk_py.published.inputs.headers import column_name
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.rows import Prevalence, Risks
from attribrisk_py.published.sampled import doubts, exposures
from attribrisk_py.published.sampled.batches import Reweighted, SampleBatch
from attribrisk_py.published.sampled.cells import TILE, Cells
from attribrisk_py.published.sampled.exposures import Margins
from attribrisk_py.published.sampled.membership import Membership, own_column
from attribrisk_py.published.sampled.moves import Move
from attribrisk_py.results.sampling_facts import PopulationFacts
from attribrisk_py.study.sample import MUCH_LOST, Sample, SampleRows, Selection
from attribrisk_py.variance import of_sample

_STEP = 1e-5  # the share by which a unit's weight is raised, to find its influence
_ENTRIES = 2**22  # reweightings x strata x answers at a time
_IN_CACHE = 2**16  # cells x draws
_STEPS_A_CELL = 3


class SampleAssessment(Assessment):
    given: SampleBatch
    uses_outlines = False  # a cell uses two points of a curve, however long that is

    def __init__(self, call: Call) -> None:
        if call.communality is not None:
            raise AttribriskError(
                "communality stands in for the overlap between exposures, which a sample's rows show. Leave it out."
            )
        super().__init__(call)
        self.used, outside_strata = self._complete_rows()
        self.population = PopulationFacts.of(self.used, outside_strata)
        self.linked = [link.column for link in self._membership.links]
        self.sampling_df = self.used.sampling.units.df
        of_sample.check_units(self.used.sampling.units)

        self.has_cells = np.any([exposure.profile >= 0 for exposure in self.exposures], axis=0)  # for each stratum
        self.cells = self._cells()
        self.most_draws_at_a_time = _IN_CACHE // min(len(self.cells), TILE)
        self.move = lru_cache(maxsize=limits.TARGETS)(partial(Move, self.cells))  # every batch asks for the same ones
        doubts.check_risks(self.cells, self.exposures, self.cases.figures.value)

    def _read(self, call: Call) -> tuple[Prevalence, Risks, Cases | None]:
        assert isinstance(call.prevalence, Sample)
        data, self._selection = call.prevalence.data, Selection(call.prevalence)
        risks = Risks(InputTable("risks", call.risks))
        counted = read_counted(
            call, [risks.table], set(map(column_name, data.columns)), own_column(data, "age") is not None
        )
        self._membership = Membership.of(self._selection, None if counted is None else counted.table)
        if not (is_member := self._membership.in_any()).any():
            assert counted is not None
            raise doubts.no_rows(counted.table, np.ones(len(counted.table), dtype=bool), self._membership)
        self._columns = exposures.read(self._selection, risks, is_member)
        return Prevalence(Margins(self._columns, self._selection.weight)), risks, counted

    def _named(self, exposures: list[Exposure]) -> list[Exposure]:
        return [replace(each, synonyms=column.synonyms) for each, column in zip(exposures, self._columns, strict=True)]

    def _complete_rows(self) -> tuple[SampleRows, int]:
        """The rows to use, and how many lie outside the strata. An exposure may be missing where it has no effect."""
        membership = self._membership
        gaps, is_wanted = membership.gaps, membership.in_any()
        for gap in gaps.values():
            is_wanted |= gap
        for column, exposure in zip(self._columns, self.exposures, strict=True):
            gaps[str(column.label)] = np.isnan(column.values) & membership.in_any(exposure.profile >= 0)
        labels = [*(column.label for column in self._columns), *(link.own for link in membership.links)]
        return self._selection.complete(gaps, labels, is_wanted), int(np.sum(~is_wanted))

    def _cells(self) -> Cells:
        rows, membership = np.searchsorted(self._selection.rows, self.used.rows), self._membership
        doubts.check_strata(self.strata, self.has_cells, membership, membership.kind[rows], self.used)
        if self.strata.cases is not None and self.used.share_lost <= MUCH_LOST:  # more has had its warning
            before = membership.totals(membership.kind, self._selection.weight, self.strata.count)
            after = membership.totals(membership.kind[rows], self._selection.weight[rows], self.strata.count)
            doubts.check_loss(self.strata.cases, before, after)
        values = [column.coded(x.levels)[rows] for column, x in zip(self._columns, self.exposures, strict=True)]
        pairs = membership.pairs[:, self.has_cells[membership.pairs[1]]]
        return Cells(self.exposures, values, membership.kind[rows], pairs, self.used.sampling.weight)

    def batch(self, errors: Floats | None) -> SampleBatch:
        return SampleBatch(self, errors)

    @property
    def size(self) -> int:
        return max(len(self.cells), self.strata.count)

    def steps(self, together: Sequence[DistributionChange]) -> int:
        return _STEPS_A_CELL * self.size * (1 + sum(bool(change.share) for change in together))

    def averted_at_each_level(self, change: DistributionChange) -> Callable[[Batch, Floats], Floats]:
        by_level = lru_cache(maxsize=1)(lambda batch: batch.by_level(change))  # each subgroup asks for it
        return lambda batch, counted: np.sum(by_level(batch) * counted, axis=2).T

    def prevalences(self, exposure: Exposure, strata: Mask) -> Floats:
        cases = self.cases.figures.value * strata
        return self.cells.prevalences(exposure)[:-1] @ cases / cases.sum()

    def sampling_covariance(self, figures: Callable[[Batch], Floats], estimate: Floats) -> Floats:
        units, pattern = self.used.sampling.units, self.cells.pattern_of_row
        _check_size(len(units.count) if units.supplied is None else 1, len(estimate), units.name)
        of_unit = sparse.csr_array((units.share, (units.of_row, pattern)), (len(units.count), pattern.max() + 1))
        step = max(_ENTRIES // (self.strata.count * min(len(estimate), 64)), 1)

        def reweighted(added: Floats) -> Floats:
            batches = (Reweighted(self, added[start : start + step]) for start in range(0, added.shape[0], step))
            return np.vstack([figures(batch) for batch in batches])

        def influence() -> Floats:
            rise = _STEP * units.count[:, None]
            return (reweighted(sparse.csr_array(of_unit * rise)) - estimate) / rise

        return of_sample.covariance(units, estimate, influence, lambda factors: reweighted((factors - 1) @ of_unit))


def _check_size(units: int, answers: int, name: str) -> None:
    most = min(limits.ANSWERS, max(limits.INFLUENCES // units, 100))
    if answers > most:
        raise AttribriskError(
            f"There would be {answers:,} answers, and the sample's error over its {name} can be found for {most:,}. "
            "Use broader groups, or give burden() nsim=0 for the estimates alone."
        )
