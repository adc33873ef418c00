"""The error that a `Sample` adds to some answers, by the formulas of `sandwich.py` and `supplied.py`.

A sample is independent of the fit or the published figures that it is combined with, so the two variances add.
"""

from collections.abc import Callable

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.estimates.summary import degrees_of_freedom
from attribrisk_py.study.units import Units
from attribrisk_py.variance.choice import FEW_DEGREES_OF_FREEDOM, FEW_UNITS
from attribrisk_py.variance.sandwich import unit_errors
from attribrisk_py.variance.spread import spread

_AS_GOOD_AS_NORMAL = 1000  # degrees of freedom


def check_units(units: Units) -> None:
    """Warn if there are too few to trust the variance."""
    if units.is_survey and units.df < FEW_DEGREES_OF_FREEDOM:
        warn(f"The sample has only {degrees_of_freedom(units.df)}: too few PSUs for a stable standard error.")
    elif not units.is_survey and units.count.sum() < FEW_UNITS:
        warn(
            f"The sample has only {units.count.sum():.0f} of the {FEW_UNITS} subjects that a stable standard error "
            "needs. If each row stands for many people, give their numbers as the weights= of ar.Sample."
        )


def covariance(
    units: Units, estimate: Floats, influence: Callable[[], Floats], replicate: Callable[[Floats], Floats]
) -> Floats:
    """The covariance of the answers over repeated samples. Only one of the two functions is called.

    `influence` gives the effect of one copy of each unit, as units x answers. `replicate` gives the answers when the
    units' weights are multiplied by some factors, which are replicates x units.
    """
    if units.supplied is None:
        errors = unit_errors(influence(), units.count, units.stratum, units.correction)
        return errors.T @ errors
    values = replicate(units.supplied.factors)
    if failures := int(np.sum(~np.isfinite(values).all(axis=1))):
        cause = f"{failures:,} of the sample's {len(values):,} replicates leave some subgroup with no weight"
        if 2 * failures > len(values):
            raise AttribriskError(f"{cause}, so too few remain for a variance. Use broader subgroups.")
        warn(f"{cause}. The standard errors come from the others, and may be too small. Use broader subgroups.")
    return spread(values, units.supplied.scales, centre=estimate if units.supplied.about_estimate else None)


def df_of_sum(first: Floats, first_df: float, second: Floats, second_df: float) -> Floats:
    """The degrees of freedom of the sum of two variances (Satterthwaite 1946)."""
    with np.errstate(all="ignore"):
        df = (first + second) ** 2 / (first**2 / first_df + second**2 / second_df)
    return np.select([np.isnan(df), df > _AS_GOOD_AS_NORMAL], [min(first_df, second_df), np.inf], df)
