"""One number with its standard error."""

from __future__ import annotations

import math
from collections.abc import Iterable

import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.aliases import Interval
from attribrisk_py.errors import AttribriskError, choose, show, warn
from attribrisk_py.estimates import intervals, significance
from attribrisk_py.estimates.provenance import HasProvenance
from attribrisk_py.estimates.summary import ShownAsSummary, Summary, degrees_of_freedom, figure
from attribrisk_py.pickles import public

COLUMNS = ["estimate", "se", "lower", "upper"]


@public
class Estimate(HasProvenance, ShownAsSummary):
    """An estimate with its standard error and confidence interval.

    Every result is one, and so is each answer to a follow-up question. Make one yourself to get an interval for a
    published figure, or to pass it to `pool`.

    Parameters
    ----------
    estimate
        The value.
    se
        Its standard error. Without one, `se` is NaN and there is no interval.
    name
        What was estimated.
    conf
        The confidence level of the default interval.
    ci
        The default interval: "log" (formed on log(1 - AR), the default for a fraction), "wald" or "logit".
    df
        Degrees of freedom for Student's t. By default intervals use the normal distribution.
    fraction
        False for a difference or an absolute measure, which is not bounded by 1 and gets a Wald interval.
    notes
        Remarks to print with the estimate.

    Attributes
    ----------
    estimate, se, name, conf, ci, df, fraction
        As in the parameters.
    notes
        The remarks and warnings, as a tuple of sentences.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> ar.Estimate(0.30, se=0.05).to_frame().round(3)
                       estimate    se  lower  upper
    attributable risk       0.3  0.05  0.195  0.391
    """

    def __init__(
        self,
        estimate: float,
        se: float | None = None,
        *,
        name: str = "attributable risk",
        conf: float = 0.95,
        ci: Interval | None = None,
        df: float = math.inf,
        fraction: bool = True,
        notes: Iterable[str] = (),
    ) -> None:
        self.estimate = arguments.number("The estimate", estimate)
        unknown = se is None or (isinstance(se, float) and math.isnan(se))
        self.se = math.nan if unknown else arguments.number("se", se)
        if self.se < 0:
            raise AttribriskError(f"se must not be negative, and it is {show(se)}.")
        self.df = math.inf if df == math.inf else arguments.number("df", df)
        if self.df <= 0:
            raise AttribriskError(f"df must be positive, not {show(df)}.")
        self.name = str(name)
        self.conf = arguments.proportion("conf", conf)
        self.fraction = bool(fraction)
        default_ci = "log" if fraction else "wald"
        self.ci = default_ci if ci is None else choose("ci", ci, intervals.METHODS)
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)

    @property
    def var(self) -> float:
        """The variance, `se` squared."""
        return self.se**2

    @property
    def pvalue(self) -> float:
        """The two-sided p-value for a true value of 0.

        It is found on the interval's own scale, so it is below 0.05 exactly when the 95% interval excludes 0. It is
        NaN if there is no interval, and for a logit interval, which can never include 0.
        """
        if math.isnan(self.se):
            return math.nan
        try:
            self.conf_int()  # refuses an interval that does not exist
            if self.ci in intervals.FROM_SE:
                return significance.from_se(self.ci, self.estimate, self.se, self.df)
        except AttribriskError as error:
            warn(f"'{self.name}' has no p-value. {error}")
            return math.nan
        assert self._provenance.draws is not None
        return significance.from_draws(self.ci, self.estimate, self._provenance.draws)

    def conf_int(self, alpha: float | None = None, method: Interval | None = None) -> tuple[float, float]:
        """The confidence limits.

        Parameters
        ----------
        alpha
            One minus the confidence level, so 0.1 for a 90% interval. By default ``1 - conf``.
        method
            "log", "wald" or "logit" form the interval from the standard error, on the scale of log(1 - AR), of AR or
            of logit(AR). After a bootstrap there are also "percentile", "basic" and "bca". A burden, or a fit with
            Firth's penalty, has "simulation". By default the estimate's own `ci`.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> lower, upper = ar.Estimate(0.30, se=0.05).conf_int(alpha=0.1, method="wald")
        >>> print(f"{lower:.3f} to {upper:.3f}")
        0.218 to 0.382
        """
        alpha = 1 - self.conf if alpha is None else arguments.proportion("alpha", alpha)
        if alpha > 0.5 and not math.isclose(alpha, 1 - self.conf):
            warn(f"alpha={alpha:g} asks for a {1 - alpha:.0%} interval. For {alpha:.0%}, pass alpha={1 - alpha:.3g}.")
        chosen = self.ci if method is None else choose("method", method, intervals.METHODS)
        if math.isnan(self.se):
            mend = "Choose a varmethod other than 'none', or give the uncertainty of the inputs."
            if self._provenance.contrast_ci == "simulation":
                mend = "Give the uncertainty of the inputs, and do not set nsim=0."
            raise AttribriskError(f"There is no interval because there is no standard error. {mend}")
        if chosen not in intervals.FROM_SE:
            return self._limits_from_draws(chosen, alpha)
        if chosen != "wald" and not self.fraction:
            raise AttribriskError(f"The {chosen} interval is for fractions, and '{self.name}' is not one. Use 'wald'.")
        return intervals.from_se(chosen, self.estimate, intervals.critical_value(alpha, self.df) * self.se)

    def to_frame(self) -> pd.DataFrame:
        """The estimate, its standard error and its confidence limits as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            One row, with the columns `estimate`, `se`, `lower` and `upper`. Limits that do not exist are NaN, and a
            warning says why.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> ar.Estimate(0.30, se=0.05, name="smoking").to_frame().round(3)
                 estimate    se  lower  upper
        smoking       0.3  0.05  0.195  0.391
        """
        row, reason = self._row()
        if reason and not math.isnan(self.se):
            warn(f"'{self.name}' has no limits. {reason}")
        return pd.DataFrame([row], index=[self.name], columns=COLUMNS)

    def summary(self) -> Summary:
        """The estimate, its interval and any notes, laid out for reading.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the estimate gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> ar.Estimate(0.30, se=0.05).summary()
        Attributable risk
        Interval  95%, on log(1 - AR)
        <BLANKLINE>
                           estimate      SE  lower 95%  upper 95%
        attributable risk    0.3000  0.0500     0.1948     0.3914
        """
        title = self._provenance.title or self.name
        return self._summary(title[:1].upper() + title[1:], [])

    def _limits_from_draws(self, method: str, alpha: float) -> tuple[float, float]:
        draws = self._provenance.draws
        if draws is not None and method in draws.methods:
            lower, upper = intervals.from_draws(method, self.estimate, draws, alpha)
            is_bounded = self.fraction and draws.added is not None and self.estimate <= 1
            return lower, min(upper, 1.0) if is_bounded else upper
        if method == "simulation":
            raise AttribriskError(f"This result has no simulated draws. Use its own interval, '{self.ci}'.")
        raise AttribriskError(
            f"The {method} interval needs bootstrap replicates. "
            "Fit with varmethod='bootstrap', or use 'log', 'wald' or 'logit'."
        )

    def _row(self) -> tuple[list[float], str]:
        """The four figures, and the reason if the limits are missing."""
        try:
            return [self.estimate, self.se, *self.conf_int()], ""
        except AttribriskError as error:
            return [self.estimate, self.se, math.nan, math.nan], str(error)

    def _header(self) -> list[str]:
        level = f"{100 * self.conf:g}%"
        return ["", "estimate", "SE", f"lower {level}", f"upper {level}"]

    @property
    def _uses_student(self) -> bool:
        return math.isfinite(self.df) and self.ci in intervals.FROM_SE

    def _interval_in_words(self) -> str:
        words = f"{100 * self.conf:g}%, {intervals.DESCRIPTIONS[self.ci]}"
        if self.ci == "simulation" and self._provenance.draws and self._provenance.draws.added is not None:
            words += ", widened by the sample's error"
        if self._uses_student:
            words += f", t with {degrees_of_freedom(self.df)}"
        return words

    def _summary(self, title: str, lines: list[tuple[str, str]]) -> Summary:
        row, reason = self._row()
        return Summary.of(
            title,
            facts=lines if reason else [*lines, ("Interval", self._interval_in_words())],
            table=[self._header(), [self.name, *map(figure, row)]],
            notes=[*self.notes, reason] if reason else self.notes,
        )

    def __float__(self) -> float:
        return self.estimate
