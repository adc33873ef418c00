"""The bootstrap, resampling units within the strata that they were sampled in."""

from functools import partial

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.variance.method import Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem
from attribrisk_py.variance.spread import spread


class Bootstrap:
    def __init__(self, replicates: int) -> None:
        self._replicates = replicates

    def variance(self, problem: VarianceProblem) -> Variance:
        members = np.split(np.argsort(problem.strata, kind="stable"), np.cumsum(np.bincount(problem.strata))[:-1])
        values = problem.replicate(self._replicates, partial(_resample, problem.counts, members, problem.corrections))
        succeeded = int(np.isfinite(values[:, 0]).sum())
        scales = np.full(len(values), succeeded / max(succeeded - 1, 1) / len(values))
        detail = f"{len(values):,} replicates of {problem.unit}"
        if problem.corrections is None:
            method = Method("other", "bootstrap", detail)
        else:
            method = Method("rescaled bootstrap", "rescaled bootstrap", detail)
        return described(spread(values, scales), method, replicates=values, bootstrap=True)


def _resample(
    count: Floats, strata: list[Ints], correction: Floats | None, batch: range, generator: np.random.Generator
) -> Floats:
    """How many copies of each unit every replicate of the batch has. `correction` is None outside a survey."""
    if correction is None and len(strata) == 1:
        return _draw(count, int(count.sum()), len(batch), generator).astype(float)
    counts = np.ones((len(batch), len(count)))
    for h, members in enumerate(strata):
        size = int(count[members].sum())
        if correction is None:
            counts[:, members] = _draw(count[members], size, len(batch), generator)
        elif size > 1:
            # Drawing all n of a stratum's few PSUs would understate the variance by (n - 1) / n (Rao, Wu and Yue 1992).
            drawn = _draw(count[members], size - 1, len(batch), generator)
            counts[:, members] += np.sqrt(correction[h]) * (drawn * size / (size - 1) - 1)
    return counts


def _draw(count: Floats, size: int, replicates: int, generator: np.random.Generator) -> Floats:
    """How often each unit is drawn, replicates x units."""
    if count.max() > 1:
        return generator.multinomial(size, count / count.sum(), replicates)
    picks = generator.integers(len(count), size=(replicates, size))
    picks += len(count) * np.arange(replicates)[:, None]
    return np.bincount(picks.ravel(), minlength=replicates * len(count)).reshape(replicates, -1)
