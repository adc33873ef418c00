"""Sparse tables: a warning, and the estimates with Firth's penalty that it recommends."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.aliases import Interval, StudyDesign
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, counted, show, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.regression.api import attribrisk
from attribrisk_py.regression.doubts.sparse import FEWEST
from attribrisk_py.regression.result import Result


def warn_if_sparse(cells: Floats, levels: Sequence[Hashable] | None = None) -> None:
    """Warn of each level with few cases or few non-cases. `cells` has a row for each level, with the reference last."""
    names = ["The exposed have", "The unexposed have"] if levels is None else [f"Level {show(x)} has" for x in levels]
    for name, (cases, non_cases) in zip(names, cells, strict=True):
        if min(cases, non_cases) < FEWEST and cases + non_cases > 0:
            warn(
                f"{name} {counted(cases, 'case')} and {counted(non_cases, 'non-case')}. That is too few for the "
                "interval, which may be far too narrow. Use penalty='firth'."
            )


def is_wanted(penalty: str | None, **at_default: bool) -> bool:
    """Whether a penalty is asked for.

    A penalty rules out some other arguments. `at_default` says for each of those whether it has its default value.
    """
    if penalty is None:
        return False
    choose("penalty", penalty, ["firth"])
    for name, is_default in at_default.items():
        if not is_default:
            raise AttribriskError(f"penalty='firth' has its own estimate and interval. Leave out {name}.")
    return True


def answer(
    cells: Floats,
    levels: Sequence[Hashable],
    design: StudyDesign,
    conf: float,
    ci: Interval | None,
    question: Callable[[Result], Any] = lambda result: result,
) -> Any:
    """Fit the penalised logistic model to the counts, and put `question` to the result.

    `cells` is strata x levels x (cases, non-cases), with the reference level last.
    """
    stratum, level, outcome = np.nonzero(cells)
    names = pd.Index([levels[-1], *levels[:-1]], dtype=object, tupleize_cols=False)
    exposure = pd.Categorical.from_codes((level + 1) % len(levels), names)
    data = pd.DataFrame({"case": 1 - outcome, "exposure": exposure, "stratum": stratum, "n": cells[cells > 0]})
    formula = "case ~ expos(exposure)"
    if len(set(stratum)) > 1:
        formula += " + factor(stratum)"
    baseline = {"exposure": levels[-1]}
    result = attribrisk(
        formula, data, design=design, baseline=baseline, weights="n", counts=True, penalty="firth", conf=conf, ci=ci
    )
    return question(result)


def pairs(table: Floats, conf: float, ci: Interval | None, notes: Sequence[str]) -> Estimate:
    """The attributable risk of matched pairs, where Firth's penalty adds a half to each kind of discordant pair.

    The limits come from Dirichlet draws of the shares of the four kinds of pair, with a half added to each count.
    """
    (both, case), (control, _) = table
    estimate = (both + case) / table.sum() * (1 - (control + 0.5) / (case + 0.5))
    shares = np.random.default_rng(0).dirichlet(table.ravel() + 0.5, 2**14).T
    draws = (shares[0] + shares[1]) * (1 - shares[2] / shares[1])
    # The draws' variance can be infinite, so the standard error is half the width of their central 68%.
    se = float(np.ptp(np.quantile(draws, [0.1587, 0.8413])) / 2)
    provenance = Provenance(intervals.Draws(draws[:, None]))
    return Estimate._with_provenance(
        provenance, float(estimate), se, conf=conf, ci=ci or "simulation", notes=[*notes, "With Firth's penalty."]
    )
