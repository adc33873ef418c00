"""Several estimates with their covariance."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import limits
from attribrisk_py.aliases import Axes, Interval, Labels
from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, variable_labels
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean, listing, name_of, show, warn
from attribrisk_py.estimates import plots, significance
from attribrisk_py.estimates.estimate import COLUMNS, Estimate
from attribrisk_py.estimates.provenance import RISK, RISK_DIFFERENCE, HasProvenance, Provenance
from attribrisk_py.estimates.significance import Homogeneity
from attribrisk_py.estimates.summary import ShownAsSummary, Summary, figure
from attribrisk_py.pickles import public


@public
class Estimates(HasProvenance, ShownAsSummary):
    """Several named estimates with their covariance, as follow-up questions return them.

    It reads like a dict: ``estimates["name"]`` is an `Estimate`, and iterating gives the names.

    Parameters
    ----------
    estimates
        A mapping from name to value.
    cov
        Their covariance matrix, in the same order. Without one there are no standard errors.
    name
        What was estimated.
    conf
        The confidence level of the default intervals.
    ci
        The default interval: "log" (formed on log(1 - AR), the default for fractions), "wald" or "logit".
    df
        Degrees of freedom for Student's t: one value, or one for each estimate. By default intervals use the normal
        distribution.
    fraction
        False for differences or absolute measures, which are not bounded by 1 and get Wald intervals.
    notes
        Remarks to print with the estimates.

    Attributes
    ----------
    name
        What was estimated.
    notes
        The remarks and warnings, as a tuple of sentences.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
    >>> shares["alcohol"].estimate
    0.2
    """

    def __init__(
        self,
        estimates: Mapping[Any, float],
        cov: ArrayLike | None = None,
        *,
        name: str = "attributable risk",
        conf: float = 0.95,
        ci: Interval | None = None,
        df: ArrayLike = math.inf,
        fraction: bool = True,
        notes: Iterable[str] = (),
    ) -> None:
        values = dict(estimates)
        size = len(values)
        # Without a matrix, simulated draws give the covariances on demand, or else there are none.
        self._cov = matrix = None if cov is None else np.array(cov, dtype=float)
        if not size or (matrix is not None and (matrix.shape != (size, size) or np.any(np.diag(matrix) < 0))):
            raise AttribriskError(
                f"Estimates needs at least one value and a {size} x {size} covariance matrix with no negative variance."
            )
        self.name = str(name)
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._labels = list(values)
        shared: dict[str, Any] = {"conf": conf, "ci": ci, "fraction": fraction, "notes": self.notes}
        se, dfs = self._standard_errors().tolist(), np.broadcast_to(df, size).astype(float).tolist()
        self._items = [
            Estimate._with_provenance(self._provenance_of(i), value, se[i], name=name_of(label), df=dfs[i], **shared)
            for i, (label, value) in enumerate(values.items())
        ]

    @property
    def estimate(self) -> pd.Series:
        """The values, by name."""
        return pd.Series([item.estimate for item in self._items], index=self._index(), name="estimate")

    @property
    def se(self) -> pd.Series:
        """The standard errors, by name."""
        return pd.Series([item.se for item in self._items], index=self._index(), name="se")

    @property
    def pvalues(self) -> pd.Series:
        """Each estimate's `Estimate.pvalue`, by name."""
        return pd.Series([item.pvalue for item in self._items], index=self._index(), name="pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix, by name."""
        if len(self) > limits.ANSWERS and self._cov is None:
            raise AttribriskError(
                f"The covariance matrix of {len(self):,} estimates would take {8e-9 * len(self) ** 2:,.0f} GB, and the "
                f"limit is {limits.ANSWERS:,} estimates. contrast() compares any two without it."
            )
        return pd.DataFrame(self._covariances(range(len(self))), index=self._index(), columns=self._index())

    def contrast(self, a: Hashable, b: Hashable) -> Estimate:
        """The difference between two of the estimates, with a standard error that allows for their covariance.

        Parameters
        ----------
        a, b
            The names of the two.

        Returns
        -------
        Estimate
            Estimate `a` minus estimate `b`.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
        >>> shares.contrast("smoking", "alcohol").to_frame().round(3)
                           estimate     se  lower  upper
        smoking - alcohol       0.1  0.071  -0.04   0.24
        """
        i, j = self._position(a), self._position(b)
        first, second = self._items[i], self._items[j]
        cov, df = self._to_compare([i, j])
        variance = cov[0, 0] - 2 * cov[0, 1] + cov[1, 1]
        draws = None if self._provenance.draws is None else self._provenance.draws.difference(i, j)
        return Estimate._with_provenance(
            replace(self._provenance, title=f"difference in {self.name}", draws=draws, shown=()),
            first.estimate - second.estimate,
            math.sqrt(np.maximum(variance, 0.0)),
            name=f"{first.name} - {second.name}",
            conf=first.conf,
            ci=self._provenance.contrast_ci,
            df=df,
            fraction=False,
            notes=self.notes,
        )

    def homogeneity(self, names: Iterable[Hashable] | None = None) -> Homogeneity:
        """The Wald test that all the estimates are equal. For two estimates, it is the test of their `contrast`.

        Where the intervals use Student's t, as for a survey or for imputations, the p-value comes from F.

        Parameters
        ----------
        names
            The estimates to test, such as one exposure's in each subgroup. By default all.

        Returns
        -------
        Homogeneity
            The chi-square statistic, its degrees of freedom and the p-value.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> result = ar.attribrisk("cases ~ age * expos(alcohol80)", ar.datasets.load("benichou"))
        >>> test = result.by("age").homogeneity()
        >>> print(f"{test.statistic:.2f} on {test.df} df, p = {test.p_value:.2f}")
        0.72 on 2 df, p = 0.70
        """
        if names is not None and not pd.api.types.is_list_like(names):
            raise AttribriskError(f"names must be a list of two or more of these: {listing(self._labels)}.")
        chosen = list(range(len(self)) if names is None else dict.fromkeys(map(self._position, names)))
        if not 1 < len(chosen) <= limits.SUBGROUPS:
            raise AttribriskError(f"homogeneity() compares 2 to {limits.SUBGROUPS:,} estimates, not {len(chosen):,}.")
        cov, df = self._to_compare(chosen)
        if np.isnan(cov).any():
            raise AttribriskError(
                "There is no test because there are no standard errors. Choose a varmethod other than 'none', or give "
                "the uncertainty of the inputs."
            )
        return significance.equality(self.estimate.to_numpy()[chosen], cov, df)

    def conf_int(self, alpha: float | None = None, method: Interval | None = None) -> pd.DataFrame:
        """The confidence limits of each estimate.

        Parameters
        ----------
        alpha
            One minus the confidence level, so 0.1 for 90% intervals. By default the estimates' own level.
        method
            The kind of interval, such as "log" or "wald". `Estimate.conf_int` explains them all.

        Returns
        -------
        pandas.DataFrame
            The columns `lower` and `upper`, by name.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
        >>> shares.conf_int(alpha=0.1).round(3)
                 lower  upper
        smoking  0.213  0.378
        alcohol  0.131  0.263
        """
        ends = [item.conf_int(alpha, method) for item in self.values()]
        return pd.DataFrame(ends, index=self._index(), columns=["lower", "upper"])

    def to_frame(self) -> pd.DataFrame:
        """The estimates, their standard errors and their confidence limits as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            The columns `estimate`, `se`, `lower` and `upper`, by name. Limits that do not exist are NaN, and a warning
            says why.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
        >>> shares.to_frame().round(3)
                 estimate    se  lower  upper
        smoking       0.3  0.05  0.195  0.391
        alcohol       0.2  0.04  0.118  0.275
        """
        rows, reasons = self._rows()
        if self.se.notna().any():
            for reason in reasons:
                warn(reason)
        return pd.DataFrame(rows, index=self._index(), columns=COLUMNS)

    def summary(self) -> Summary:
        """The estimates, their intervals and any notes, laid out for reading.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the estimates gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
        >>> shares.summary()
        Attributable risk
        Intervals  95%, on log(1 - AR)
        <BLANKLINE>
                 estimate      SE  lower 95%  upper 95%
        smoking    0.3000  0.0500     0.1948     0.3914
        alcohol    0.2000  0.0400     0.1176     0.2747
        """
        rows, reasons = self._rows()
        least_df = min(self._items, key=lambda item: item.df)
        lines = []
        if len({item.ci for item in self._items}) > 1:
            lines.append(("Intervals", f"{100 * least_df.conf:g}%, each of its own kind"))
        elif len(reasons) < len(self):
            varies = any(item.df != least_df.df for item in self._items)
            lines.append(("Intervals", least_df._interval_in_words() + (" or more" if varies else "")))
        if self.se.isna().all():  # the reason is then the same for all
            reasons = reasons[:1]
        body = [[self._items[i].name, *map(figure, rows[i])] for i in self._shown]
        title = self.name[:1].upper() + self.name[1:]
        return Summary.of(title, facts=lines, table=[least_df._header(), *body], notes=[*self.notes, *reasons])

    def plot(
        self,
        ax: Axes | None = None,
        *,
        percent: bool = False,
        joint: Estimate | None = None,
        labels: Labels | None = None,
    ) -> Axes:
        """Draw a forest plot, with a row for each estimate. It needs matplotlib.

        Parameters
        ----------
        ax
            The Axes to draw on. By default those of a new figure.
        percent
            Whether to show fractions and risks as percentages.
        joint
            An estimate to draw under the others, as in ``result.partition().plot(joint=result)``.
        labels
            The words to show for any of the names, as in ``{"sbp": "Systolic pressure"}``. They are laid over the
            variable labels of a file that `read_table` has read.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> shares = ar.Estimates({"smoking": 0.30, "alcohol": 0.20}, [[0.0025, -0.0005], [-0.0005, 0.0016]])
        >>> ax = shares.plot(percent=True)
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['smoking', 'alcohol']
        """
        figures, example = self.to_frame().iloc[self._shown], self._items[0]
        figures.index, name = self._in_words(labels)
        if joint is not None:
            if not isinstance(joint, Estimate) or (joint.fraction, joint.conf) != (example.fraction, example.conf):
                raise AttribriskError("joint must be an Estimate of the same measure and level, as in joint=result.")
            figures = pd.concat([figures, joint.to_frame().set_axis(["joint"])])
        return plots.forest(figures, self._scale(name, percent), ax, joint is not None)

    def keys(self) -> list[Any]:
        """The names of the estimates.

        Returns
        -------
        list
            The names, in order.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> ar.Estimates({"smoking": 0.30, "alcohol": 0.20}).keys()
        ['smoking', 'alcohol']
        """
        return list(self._labels)

    def values(self) -> list[Estimate]:
        """The estimates one by one.

        Returns
        -------
        list of Estimate
            One for each name, in order.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> [each.estimate for each in ar.Estimates({"smoking": 0.30, "alcohol": 0.20}).values()]
        [0.3, 0.2]
        """
        return list(self._items)

    def items(self) -> list[tuple[Any, Estimate]]:
        """Each name with its estimate.

        Returns
        -------
        list of tuple
            Pairs of a name and an `Estimate`, in order.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> for name, each in ar.Estimates({"smoking": 0.30, "alcohol": 0.20}).items():
        ...     print(name, each.estimate)
        smoking 0.3
        alcohol 0.2
        """
        return list(zip(self._labels, self.values(), strict=True))

    def _standard_errors(self) -> Floats:
        if self._cov is not None:
            return np.sqrt(np.diag(self._cov))
        draws = self._provenance.draws
        return np.full(len(self), np.nan) if draws is None else draws.standard_errors()

    def _covariances(self, positions: Sequence[int]) -> Floats:
        if self._cov is not None:
            return self._cov[np.ix_(positions, positions)]
        if self._provenance.draws is None:
            return np.full((len(positions), len(positions)), np.nan)
        return self._provenance.draws.covariances(positions)

    def _to_compare(self, positions: Sequence[int]) -> tuple[Floats, float]:
        """The covariances and the degrees of freedom for a contrast or a test."""
        return self._covariances(positions), min(self._items[i].df for i in positions)

    def _provenance_of(self, position: int) -> Provenance:
        draws = None if self._provenance.draws is None else self._provenance.draws.pick(position)
        return replace(self._provenance, title=self.name, draws=draws, shown=())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_positions"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_format_1 = "_provenance" not in state
        super().__setstate__(state)
        if is_format_1:  # its members got their notes and draws only on first use
            for position, item in enumerate(self._items):
                item.notes = self.notes
                item._provenance = replace(self._provenance_of(position), complete_df=item._provenance.complete_df)

    def _curve(self, along: str, ax: Axes | None, percent: bool) -> Axes:
        """Draw estimates labelled by numbers, or pairs of risks, with pointwise bands. `along` names the x axis."""
        quantity = self._provenance.quantity
        scale = self._scale(self.name if quantity is None else quantity.name, percent)
        draw = plots.curve_pairs if isinstance(self._labels[0], tuple) else plots.curve
        return draw(self.to_frame(), scale, along, ax)

    def _in_words(self, labels: Any) -> tuple[pd.Index, str]:
        """A plot's names for the rows, in their order there, and for the axis."""
        provenance = self._provenance
        rows = [label if isinstance(label, tuple) else (label,) for label in map(self._labels.__getitem__, self._shown)]
        given = variable_labels.checked(labels, [*chain(*rows), *provenance.columns], warns=False)
        of_columns = provenance.variable_labels | given
        # The data's labels are for columns, and a level or a subgroup may happen to have a column's name.
        own = variable_labels.told_apart(of_columns if provenance.names_columns else given, (row[-1] for row in rows))
        own |= {f"through {x}": f"through {of_columns[x]}" for x in provenance.columns if x in of_columns}  # pathways
        names = [name_of((*(given.get(as_text(x), x) for x in outer), own[as_text(last)])) for *outer, last in rows]
        axis = self.name
        for column in provenance.columns:
            axis = axis.replace(f" of {column}", f" of {of_columns.get(column, column)}")
        return pd.Index(names), axis

    def _scale(self, name: str, percent: bool) -> plots.Scale:
        example, quantity = self._items[0], self._provenance.quantity
        if quantity is not None:
            is_risk = quantity.is_risk
        else:  # the user made these, or an earlier release stored them, so only their name can tell
            is_risk = self.name == RISK.name or RISK_DIFFERENCE.name in self.name
        if percent and not (example.fraction or is_risk):
            raise AttribriskError(f"percent=True is for fractions and risks, and this is '{name}'. Leave it out.")
        return plots.Scale(name, example.conf, example.fraction, bool(percent))

    @property
    def _shown(self) -> list[int]:
        return list(self._provenance.shown or range(len(self)))

    def _index(self) -> pd.Index:
        return pd.Index(self._labels, tupleize_cols=False)

    def _rows(self) -> tuple[list[list[float]], list[str]]:
        pairs = [(item.name, *item._row()) for item in self.values()]
        return [row for _, row, _ in pairs], [f"'{name}' has no limits. {why}" for name, _, why in pairs if why]

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels)}

    def _position(self, label: Hashable) -> int:
        if pd.api.types.is_hashable(label) and label in self._positions:
            return self._positions[label]
        for text in (str, name_of):
            if text(label) in (printed := [text(known) for known in self._labels]):
                return printed.index(text(label))
        if (position := dtypes.find_level(label, self._labels)) is not None:
            return position
        raise _UnknownNameError(
            f"There is no estimate named {show(label)}. The names are {listing(self._labels)}."
            + did_you_mean(label, self._labels)
        )

    def __getitem__(self, label: Hashable) -> Estimate:
        return self._items[self._position(label)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


class _UnknownNameError(AttribriskError, KeyError):
    """A refusal that code written for mappings can catch too."""

    __str__ = AttribriskError.__str__
