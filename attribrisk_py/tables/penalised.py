"""Sparse tables: a warning, and Firth's penalty as the mend."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, counted, show, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.regression.api import attribrisk
from attribrisk_py.regression.doubts.sparse import FEWEST
from attribrisk_py.regression.result import Result


def warn_if_sparse(cells: Floats, levels: Sequence[Hashable] | None = None) -> None:
    """`cells` has a row of cases and non-cases for each level, with the reference last."""
    names = ["The exposed have", "The unexposed have"] if levels is None else [f"Level {show(x)} has" for x in levels]
    for name, (cases, non_cases) in zip(names, cells, strict=True):
        if min(cases, non_cases) < FEWEST and cases + non_cases:
            warn(
                f"{name} {counted(cases, 'case')} and {counted(non_cases, 'non-case')}. That is too few for the "
                "interval, which may be far too narrow. Use penalty='firth'."
            )


def is_wanted(penalty: str | None, **defaults: bool) -> bool:
    """Whether a penalty is asked for. `defaults` says which other arguments were left alone, as it needs."""
    if penalty is not None and choose("penalty", penalty, ["firth"]) and not all(defaults.values()):
        name = next(name for name, is_default in defaults.items() if not is_default)
        raise AttribriskError(f"penalty='firth' has its own estimate and interval. Leave out {name}.")
    return penalty is not None


def answer(
    cells: Floats,
    levels: Sequence[Hashable],
    design: str,
    conf: float,
    ci: str | None,
    question: Callable[[Result], Any] = lambda result: result,
) -> Any:
    """A question to the penalised logistic model of strata x levels x outcomes, with the reference level last."""
    stratum, level, outcome = np.nonzero(cells)
    names = pd.Index([levels[-1], *levels[:-1]], dtype=object, tupleize_cols=False)
    exposure = pd.Categorical.from_codes((level + 1) % len(levels), names)
    data = pd.DataFrame({"case": 1 - outcome, "exposure": exposure, "stratum": stratum, "n": cells[cells > 0]})
    formula = "case ~ expos(exposure)" + " + factor(stratum)" * (len(set(stratum)) > 1)
    options: dict[str, Any] = {"design": design, "baseline": {"exposure": levels[-1]}, "conf": conf, "ci": ci}
    return question(attribrisk(formula, data, weights="n", counts=True, penalty="firth", **options))


def pairs(table: Floats, conf: float, ci: str | None, notes: Sequence[str]) -> Estimate:
    """Firth's penalty adds a half to each kind of discordant pair. The limits draw all four kinds likewise."""
    (both, case), (control, _) = table
    estimate = (both + case) / table.sum() * (1 - (control + 0.5) / (case + 0.5))
    shares = np.random.default_rng(0).dirichlet(table.ravel() + 0.5, 2**14).T
    draws = (shares[0] + shares[1]) * (1 - shares[2] / shares[1])
    # The draws' variance can be infinite, so the standard error is half the width of their central 68%.
    se = float(np.ptp(np.quantile(draws, [0.1587, 0.8413])) / 2)
    made = Provenance(intervals.Draws(draws[:, None]))
    return Estimate._with_provenance(
        made, float(estimate), se, conf=conf, ci=ci or "simulation", notes=[*notes, "With Firth's penalty."]
    )
