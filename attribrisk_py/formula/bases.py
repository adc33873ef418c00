"""poly(), bs() and ns(), with the same arguments and default knots as in R."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.memory import Memory, Sample, learner
from attribrisk_py.formula.operators import numbers


@learner
def poly(memory: Memory, x: pd.Series, degree: int = 1, raw: bool = False) -> pd.DataFrame:
    """Powers of x, orthonormal over the analysed subjects unless `raw`."""
    degree = arguments.whole_number("The degree of poly()", degree, 1, 25)
    values = numbers(x).to_numpy()
    if raw:
        return pd.DataFrame(values[:, None] ** np.arange(1, degree + 1))

    def orthonormalise() -> tuple[float, float, Floats]:
        sample = memory.sample(x)
        if len(np.unique(sample.values)) <= degree:
            raise AttribriskError(f"poly() of degree {degree} needs more distinct values than {show(x.name)} has.")
        centre, spread = sample.mean(), float(np.ptp(sample.values))
        powers = np.vander((sample.values - centre) / spread, degree + 1, increasing=True)
        r = np.linalg.qr(powers * np.sqrt(sample.counts)[:, None], mode="r")
        return centre, spread, np.linalg.inv(r * np.sign(np.diag(r))[:, None])[:, 1:]

    centre, spread, rotation = memory.learn(orthonormalise)
    return pd.DataFrame(np.vander((values - centre) / spread, degree + 1, increasing=True) @ rotation)


@learner
def bs(
    memory: Memory,
    x: pd.Series,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    boundary_knots: Any = None,
    *,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> pd.DataFrame:
    """B-splines. Beyond the boundary the outer polynomials continue, as in R."""
    degree = arguments.whole_number("The degree of bs()", degree, 0, 25)
    first = 0 if intercept or include_intercept else 1
    bounds = (lower_bound, upper_bound) if boundary_knots is None else boundary_knots
    spline = memory.learn(lambda: _basis(memory.sample(x), df, knots, degree, degree + 1 - first, bounds))
    return pd.DataFrame(spline(numbers(x).to_numpy())[:, first:])


@learner
def ns(
    memory: Memory,
    x: pd.Series,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    boundary_knots: Any = (None, None),
) -> pd.DataFrame:
    """Natural cubic splines: no curvature at the boundary knots, and straight lines beyond them."""
    first = 0 if intercept else 1
    spline = memory.learn(lambda: _basis(memory.sample(x), df, knots, 3, 2 - first, boundary_knots))
    values, ends = numbers(x).to_numpy(), spline.t[[0, -1]]
    inside = np.clip(values, *ends)
    basis = spline(inside) + (values - inside)[:, None] * spline(inside, nu=1)
    straight = np.linalg.qr(spline(ends, nu=2)[:, first:].T, mode="complete")[0][:, 2:]
    return pd.DataFrame(basis[:, first:] @ straight)


def _basis(sample: Sample, df: int | None, knots: Any, degree: int, without_knots: int, bounds: Any) -> Any:
    """The B-splines as one function. `without_knots` is the df that a spline has with no inner knot."""
    from scipy.interpolate import BSpline

    low = sample.values.min() if bounds[0] is None else float(bounds[0])
    high = sample.values.max() if bounds[1] is None else float(bounds[1])
    if knots is None:
        columns = without_knots if df is None else df
        count = arguments.whole_number("A spline's df", columns, without_knots, limits.FACTOR_LEVELS) - without_knots
        within = (sample.values >= low) & (sample.values <= high)
        knots = Sample(sample.values[within], sample.counts[within]).quantiles(np.linspace(0, 1, count + 2)[1:-1])
    inner = np.sort(np.atleast_1d(np.asarray(knots, dtype=float)))
    if not low < high or np.any((inner <= low) | (inner >= high)):
        raise AttribriskError(
            f"A spline's knots ({', '.join(map(show, inner.tolist()))}) must lie strictly between its boundaries, "
            f"{low:g} and {high:g}. With many tied values, lower df or give knots yourself."
        )
    sequence = np.r_[[low] * (degree + 1), inner, [high] * (degree + 1)]
    return BSpline(sequence, np.eye(len(sequence) - degree - 1), degree)
