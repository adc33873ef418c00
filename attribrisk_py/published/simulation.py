"""Answer a burden's questions in every draw of its inputs: how many draws, and in what batches."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, counted, warn
from attribrisk_py.progress import tracking
from attribrisk_py.published import sizes
from attribrisk_py.published.assessment import Assessment, Batch
from attribrisk_py.published.compute import draws
from attribrisk_py.reports.formatting import joined

_FEWEST_DRAWS, _MOST_DRAWS = 2**12, 2**16  # by default
_WORK = 2**26  # array entries x draws that the default aims at
_FEW_EXPOSURES, _MANY_EXPOSURES = 30, 1500
_STEPS_AN_ERROR, _STEPS_AN_ANSWER = 15, 20  # in each draw, as measured
_BATCH = 2**17  # array entries x draws at a time, which fit the cache
_HELD = 2**24  # the same over all exposures, which a batch holds together
_KEPT_IN_FULL = 2**26  # answers x draws, beyond which the draws are kept to 7 digits, in half the memory


class Effort(NamedTuple):
    """What some questions ask of each draw."""

    steps: int
    answers: int
    widest: int  # the most answers to one of them


class Simulation:
    """Every run uses the same draws."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self.nsim = self._default_nsim() if assessment.call.nsim is None else self._checked_nsim()

    def run(self, answers: Callable[[Batch], Floats], effort: Effort) -> tuple[Floats, Floats | None]:
        """The answers from the inputs as given, and from each draw if any input is uncertain."""
        assessment = self._assessment
        count = self.nsim if assessment.error_count else 0
        self._check_size(count, effort)
        estimate = _finite(answers(assessment.given)[0])
        if not count:
            return estimate, None
        offset = estimate - answers(assessment.centre)[0] if assessment.centre is not assessment.given else 0.0
        block, size = self._block_and_batch(effort)
        # Once glibc has freed a block this large, it reuses the batches' memory and stops asking the system for more.
        np.empty(30 * 2**20, dtype=np.uint8)
        precision = np.float64 if count * len(estimate) <= _KEPT_IN_FULL else np.float32
        values = np.empty((count, len(estimate)), precision)
        with tracking("draws", -(-count // size)) as step:
            for i, errors in enumerate(draws.errors(*self._direction, count, assessment.call.seed, block, size)):
                values[i * size : (i + 1) * size] = _finite(answers(assessment.batch(errors))) + offset
                step()
        return estimate, values

    def _block_and_batch(self, effort: Effort) -> tuple[int, int]:
        """The numbers of draws to make at a time and to work on at a time, for `draws.errors`."""
        exposures, strata, errors = (
            self._assessment.exposures,
            self._assessment.strata.count,
            self._assessment.error_count,
        )
        widths = [part.width for exposure in exposures for part in exposure.as_drawn.parts]
        widest = max([strata, *widths])
        block = max(1, min(_BATCH // max(widest, effort.widest, errors // 8), self._assessment.most_draws_at_a_time))
        if len(exposures) <= _FEW_EXPOSURES:
            return block, block
        # Each exposure costs some calls for each batch, so many small ones need long batches.
        held = errors + sum(widths) + len(exposures) * strata + effort.answers
        return block, max(1, min(_BATCH // widest, _HELD // held, self._assessment.most_draws_at_a_time))

    @cached_property
    def _direction(self) -> tuple[Floats, Floats]:
        """How fast the attributable risk changes with each error, and how much each matters to any question."""
        assessment, cases = self._assessment, self._assessment.cases
        alone = [assessment.given.alone(change)[0] for change in assessment.changes]
        left_by_all = np.prod([cases.figures.value, *(1 - risk for risk in alone)], axis=0)
        slopes = []
        for change, risk in zip(assessment.changes, alone, strict=True):
            left_by_others = np.divide(left_by_all, 1 - risk, out=np.zeros_like(left_by_all), where=risk != 1)
            weight = left_by_others * change.share * assessment.own_share(change.exposure)
            slopes.append(change.exposure.as_drawn.slopes(change.alone_as_drawn, weight))
        joint = assessment.given.joint(assessment.changes)[0]
        overall = joint @ cases.figures.value / cases.figures.value.sum()
        spread = np.nan_to_num(cases.figures.upper - cases.figures.lower) / (2 * draws.Z95)
        direction = np.concatenate([*slopes, cases.by_error(spread * (joint - overall))])
        importance = np.abs(np.concatenate([*slopes, cases.by_error(spread * joint)]))
        varies = np.concatenate([each.varies[: each.size] for each in assessment.inputs])
        return np.nan_to_num(direction), np.where(varies, np.nan_to_num(importance), -1.0)

    def _default_nsim(self) -> int:
        """A power of 2, which falls as the tables grow."""
        assessment, size = self._assessment, self._assessment.size
        if len(assessment.exposures) > _MANY_EXPOSURES:
            return _FEWEST_DRAWS
        cost = size + sum(part.cost for exposure in assessment.exposures for part in exposure.as_drawn.parts)
        in_time = sizes.draws_in_time(self._steps_a_draw(Effort(assessment.steps(assessment.changes), 1, 1)), size)
        most = max(min(_WORK / cost, in_time), 1)
        return int(np.clip(2 ** int(np.log2(most)), _FEWEST_DRAWS, _MOST_DRAWS))

    def _checked_nsim(self) -> int:
        call = self._assessment.call
        count = arguments.whole_number("nsim", call.nsim, 0, limits.REPLICATES)
        if count == 1:
            raise AttribriskError("nsim=1 gives no limits. Leave nsim out, or give 0 for the estimate alone.")
        if self._assessment.error_count and 0 < count * (1 - call.conf) < 4.99:
            warn(f"{count} draws are too few for {100 * call.conf:g}% limits. Raise nsim, or leave it out.")
        return count

    def _check_size(self, count: int, effort: Effort) -> None:
        exposures, strata = self._assessment.exposures, self._assessment.strata.count
        levels = max(len(exposure.levels) - 1 for exposure in exposures)
        parts = [counted(len(exposures), "exposure"), f"{strata:,} {'strata' if strata > 1 else 'stratum'}"]
        if levels > 1:
            parts.append(f"up to {levels:,} levels")
        if effort.answers > 1:
            parts.append(f"{effort.answers:,} answers")
        sizes.check_draws(count, self._steps_a_draw(effort), effort.answers, self._assessment.size, joined(parts))

    def _steps_a_draw(self, effort: Effort) -> float:
        return _STEPS_AN_ERROR * self._assessment.error_count + effort.steps + _STEPS_AN_ANSWER * effort.answers


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise AttribriskError(
            "A relative risk is too large to compute, as given or within its limits. Check that dose, mean, per, "
            "threshold and the target are in the same units."
        )
    return values
