"""What the user says of a complex survey."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.aliases import Column, Columns
from attribrisk_py.errors import AttribriskError, choose, show
from attribrisk_py.pickles import public

# Each rule and method, with the words that notes and summaries use for it
LONELY_RULES = {
    "raise": "",
    "certainty": "add no variance",
    "adjust": "are centred at the mean of all PSUs",
    "average": "add the average variance of the other strata",
}
REPLICATE_METHODS = {"brr": "BRR", "fay": "Fay", "jackknife": "jackknife", "bootstrap": "bootstrap", "sdr": "SDR"}
_SYNONYMS = {"jk1": "jackknife", "acs": "sdr", "successive-difference": "sdr"}


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """How a complex survey was sampled, for the `survey` argument of `attribrisk` or `Sample`.

    Give either `strata` and `psu`, or `replicates`. Analyse the whole survey, and select a part of it with `subset`.

    Parameters
    ----------
    weights
        The sampling weights: a column name or the values. Whole numbers are not taken as counts here. By default they
        are the inverse sampling fractions if `fpc` is given, and otherwise 1.
    strata
        Each row's stratum: a column name, a list of names, or the labels. By default there is one stratum.
    psu
        Each row's primary sampling unit (PSU), given in the same way. Labels may repeat from one stratum to the next.
        By default each subject is a PSU.
    fpc
        The finite population correction: the number of PSUs in each stratum of the population, or the fraction of them
        that was sampled. Give a column name, a value for each row, or one number for all strata.
    lonely_psu
        What to do about a stratum with one PSU. "raise" refuses it. With "certainty" it adds no variance, with "adjust"
        it is centred at the mean of all PSUs, and with "average" it adds the average variance of the other strata.
    replicates
        Replicate weights: a list of column names, or a DataFrame or array with a column for each replicate.
    method
        How the replicates were made: "brr", "fay", "jackknife", "bootstrap" or "sdr" (successive differences).
    rho
        Fay's coefficient, which ``method="fay"`` needs.
    scale
        The multiplier of each replicate's squared deviation: one number, or one for each replicate. By default it is
        the method's usual one. A stratified jackknife needs the multiplier from the survey's documentation.
    combined
        True if the replicate columns are weights, and False if they are factors that multiply `weights`.
    mse
        True takes the deviations from the full-sample estimate, and False from the mean of the replicates.
    df
        The design degrees of freedom. By default they are the number of PSUs minus the number of strata, counting
        those with analysed rows, or the rank of the replicate weights minus 1.

    Attributes
    ----------
    weights, strata, psu, fpc, lonely_psu, replicates, method, rho, scale, combined, mse, df
        As in the parameters.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("nhanes")
    >>> survey = ar.Survey(weights="weight", strata="stratum", psu="psu")
    >>> result = ar.attribrisk("high_chol ~ age + expos(sex)", data, design="cross-sectional", survey=survey)
    >>> print(f"{result.estimate:.3f}, SE {result.se:.3f}, {result.df:.0f} df")
    0.090, SE 0.037, 16 df
    """

    weights: Column | None = None
    strata: Columns | None = None
    psu: Columns | None = None
    fpc: Column | float | None = None
    lonely_psu: Literal["raise", "certainty", "adjust", "average"] = "raise"
    replicates: Sequence[Hashable] | pd.DataFrame | ArrayLike | None = None
    method: Literal["brr", "fay", "jackknife", "bootstrap", "sdr"] | None = None
    rho: float | None = None
    scale: float | ArrayLike | None = None
    combined: bool = True
    mse: bool = False
    df: float | None = None

    def __post_init__(self) -> None:
        rule = "raise" if str(self.lonely_psu) == "fail" else self.lonely_psu  # R's name for it
        object.__setattr__(self, "lonely_psu", choose("lonely_psu", rule, LONELY_RULES))
        if self.df is not None and arguments.number("df", self.df) <= 0:
            raise AttribriskError(f"df must be positive, not {show(self.df)}.")
        if self.replicates is None:
            if self.method or self.rho is not None or self.scale is not None or self.mse or not self.combined:
                raise AttribriskError("method, rho, scale, combined and mse describe replicates=, which is not given.")
            return
        if self.weights is None or any(each is not None for each in (self.strata, self.psu, self.fpc)):
            raise AttribriskError(
                "Replicate weights need weights=, and take the place of strata=, psu= and fpc=. Leave those three out."
            )
        method = _SYNONYMS.get(str(self.method).lower(), self.method)
        object.__setattr__(self, "method", choose("With replicates=, method", method, REPLICATE_METHODS))
        if (self.method == "fay") != (self.rho is not None):
            raise AttribriskError("method='fay' needs rho, Fay's coefficient, and no other method takes it.")
        if self.rho is not None and self.rho != 0:
            arguments.proportion("rho", self.rho)


def design_columns(survey: Survey) -> list[str]:
    """The columns that the design names."""
    fields = (survey.weights, survey.strata, survey.psu, survey.fpc, survey.replicates)
    names = [name for field in fields for name in (field if isinstance(field, list | tuple) else [field])]
    return [name for name in names if isinstance(name, str)]


def complete(values: pd.Series, role: str) -> pd.Series:
    """Refuse missing values in a column of the design, since even rows that are not analysed belong to it."""
    if missing := int(values.isna().sum()):
        zero = " (0 for a row that should not count)" if role.endswith("weights") else ""
        raise AttribriskError(
            f"The survey's {role} are missing in {missing:,} rows. Fill them in{zero}, or remove rows that are not "
            "part of the sample."
        )
    return values
