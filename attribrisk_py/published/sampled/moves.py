"""What some changes do to the risk of each cell."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.published.compute.by_stratum import ByStratum
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Moves, Shares, check_total, leaving_and_arriving
from attribrisk_py.published.sampled.cells import Cells, Tile
from attribrisk_py.published.sampled.log_risks import LogRisks, Parameters
from attribrisk_py.targets import rules

NUDGE = 1e-6


class Nudge(NamedTuple):
    """A rise of `NUDGE` in the observed prevalence of one level, as a target that is a prevalence sees it."""

    change: DistributionChange
    level: int


class _Outcome(NamedTuple):
    """One thing that can happen to a person."""

    chance: Floats  # for each cell
    log_ratio: LogRisks  # against the risk as observed


class Move:
    """People take up each change independently, so the ratios of their mean risks multiply."""

    def __init__(self, cells: Cells, together: Sequence[DistributionChange], nudge: Nudge | None) -> None:
        log_ratio, mixed = cells.no_risk, []
        for change in (change for change in together if change.share):
            outcomes = list(_outcomes(cells, change, nudge.level if nudge and nudge.change is change else None))
            if len(outcomes) == 1 and outcomes[0].chance.min() == 1:
                log_ratio += outcomes[0].log_ratio
            else:
                mixed.append(outcomes)
        self._tiles, self._log_ratio, self._at_target = cells.tiles, log_ratio, None
        at_target = cells.observed + log_ratio
        if not mixed and not at_target.hinges and at_target.matrix.nnz < 2 * log_ratio.matrix.nnz:  # it is quicker
            self._at_target = [at_target.tile(tile.cells) for tile in cells.tiles]
        self._mixed = [
            [
                [_Outcome(chance[tile.cells, None], own.tile(tile.cells)) for chance, own in outcomes]
                for outcomes in mixed
            ]
            for tile in cells.tiles
        ]

    def gone(self, tile: Tile, drawn: Parameters) -> Floats:
        """The share of each cell's risk that would go, as cells x draws."""
        left = self._certain[tile.number].ratios(drawn)
        for outcomes in self._mixed[tile.number]:
            left *= 1 - sum(chance * (1 - log_ratio.ratios(drawn)) for chance, log_ratio in outcomes)
        return np.subtract(1, left, out=left)

    def averted(self, tile: Tile, drawn: Parameters, observed: Floats) -> Floats:
        """That share of the `observed` relative risks."""
        if self._at_target is None:
            gone = self.gone(tile, drawn)
            return np.multiply(gone, observed, out=gone)
        at_target = self._at_target[tile.number]
        return observed - (at_target.ratios(drawn) if len(at_target.rows) else 1.0)

    @cached_property
    def _certain(self) -> list[LogRisks]:
        """The log ratio of the changes that everyone makes, in each tile."""
        return [self._log_ratio.tile(tile.cells) for tile in self._tiles]


def sets_a_prevalence(change: DistributionChange) -> bool:
    choices = change.rule.choices if isinstance(change.rule, ByStratum) else [change.rule]
    return any(isinstance(choice, Shares) for choice in choices)


def _outcomes(cells: Cells, change: DistributionChange, nudged: int | None) -> Iterator[_Outcome]:
    """Those in which a person moves. With the chance that is left, they stay as observed."""
    exposure, rule = change.exposure, change.rule
    if not isinstance(rule, ByStratum):
        rule = ByStratum([rule], np.ones(1), np.zeros(cells.strata, dtype=np.intp))
    observed, choice = cells.values(exposure), rule.of_stratum[cells.stratum]
    before = cells.log_risks(exposure, observed)
    doses = np.array([each.value if isinstance(each, rules.Fixed) else 0.0 for each in rule.choices])
    values, uptake = np.where(rule.is_dose[choice], doses[choice], observed), change.share * rule.uptake[choice]
    for position in rule.passes:
        own, is_own = rule.choices[position], choice == position
        if not isinstance(own, Shares):
            values[is_own] = _moved(exposure, own, observed, cells)[is_own]
            continue
        leaving, arriving = _flows(cells, exposure, own, rule.of_stratum == position, nudged)
        leaves = is_own * uptake * leaving[observed.astype(np.intp), cells.stratum]
        for level in np.flatnonzero(arriving.any(axis=1)):
            after = cells.log_risks(exposure, np.full(len(cells), float(level)))
            yield _Outcome(leaves * arriving[level, cells.stratum], after - before)
    yield _Outcome(uptake, cells.log_risks(exposure, values) - before)


def _moved(exposure: Exposure, rule: rules.Target | None, observed: Floats, cells: Cells) -> Floats:
    if isinstance(rule, Moves):
        return rule.to[observed.astype(np.intp)].astype(float)
    if isinstance(rule, rules.Relative):
        return rule.apply(observed)
    if not exposure.curves:
        return np.full(len(cells), len(exposure.levels) - 1.0)
    return cells.of_curves(exposure, lambda curve: curve.default_dose)


def _flows(cells: Cells, exposure: Exposure, rule: Shares, strata: Mask, nudged: int | None) -> tuple[Floats, Floats]:
    """The chance of leaving each level, and each level's share of those who arrive. Both are levels x strata."""
    shares, no_rest = cells.prevalences(exposure), np.full(cells.strata, exposure.floated is not None)
    named, acts = rule.wanted[:-1, None], strata & (exposure.profile >= 0)
    try:
        if acts.any():
            check_total(shares[:-1, acts], named, rule.wanted[-1], no_rest[acts])
    except AttribriskError as error:
        raise AttribriskError(f"In some stratum, the target for {show(exposure.name)} {error}") from None
    if nudged is not None:
        shares[[nudged, -1]] += [[NUDGE], [0.0 if exposure.floated is not None else -NUDGE]]
    leaving, arriving = leaving_and_arriving(shares[None], named, no_rest)
    return leaving[0], arriving[0]
