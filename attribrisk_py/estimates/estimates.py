"""Several estimates with their covariance."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, name_of, show, warn
from attribrisk_py.estimates.estimate import COLUMNS, Estimate
from attribrisk_py.estimates.provenance import HasProvenance, Provenance
from attribrisk_py.estimates.summary import Summary, figure
from attribrisk_py.pickles import public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class Estimates(HasProvenance):
    """Named estimates with their covariance. ``estimates["name"]`` is an `Estimate`.

    Parameters
    ----------
    estimates
        A mapping from name to value.
    cov
        Their covariance matrix, in the same order.
    name
        What was estimated.
    conf, ci, df, fraction, notes
        As for `Estimate`. `df` may hold one value for each estimate.
    """

    def __init__(
        self,
        estimates: Mapping[Any, float],
        cov: ArrayLike | None = None,
        *,
        name: str = "attributable risk",
        conf: float = 0.95,
        ci: str | None = None,
        df: ArrayLike = math.inf,
        fraction: bool = True,
        notes: Iterable[str] = (),
        _provenance: Provenance | None = None,
    ) -> None:
        self._provenance = _provenance or Provenance()
        values = dict(estimates)
        size = len(values)
        self._cov = np.full((size, size), np.nan) if cov is None else np.array(cov, dtype=float)
        if not size or self._cov.shape != (size, size) or np.any(np.diag(self._cov) < 0):
            raise AttribriskError(
                f"Estimates needs at least one value and a {size} x {size} covariance matrix with no negative variance."
            )
        self.name = str(name)
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._labels = list(values)
        shared: dict[str, Any] = {"conf": conf, "ci": ci, "fraction": fraction, "notes": self.notes}
        se, dfs = np.sqrt(np.diag(self._cov)).tolist(), np.broadcast_to(df, size).astype(float).tolist()
        self._items = [
            Estimate(value, se[i], name=name_of(label), df=dfs[i], _provenance=self._provenance_of(i), **shared)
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
    def cov(self) -> pd.DataFrame:
        """The covariance matrix, by name."""
        return pd.DataFrame(self._cov.copy(), index=self._index(), columns=self._index())

    def contrast(self, a: Hashable, b: Hashable) -> Estimate:
        """Estimate `a` minus estimate `b`, with a standard error that allows for their covariance."""
        i, j = self._position(a), self._position(b)
        first, second = self._items[i], self._items[j]
        variance = self._cov[i, i] - 2 * self._cov[i, j] + self._cov[j, j]
        made, draws = self._provenance, self._provenance.draws
        return Estimate(
            first.estimate - second.estimate,
            math.sqrt(np.maximum(variance, 0.0)),
            name=f"{first.name} - {second.name}",
            conf=first.conf,
            ci=made.contrast_ci,
            df=min(first.df, second.df),
            fraction=False,
            notes=self.notes,
            _provenance=replace(made, title=f"difference in {self.name}", draws=draws and draws.difference(i, j)),
        )

    def conf_int(self, alpha: float | None = None, method: str | None = None) -> pd.DataFrame:
        """The `lower` and `upper` limits, by name. The arguments are those of `Estimate.conf_int`."""
        limits = [item.conf_int(alpha, method) for item in self.values()]
        return pd.DataFrame(limits, index=self._index(), columns=["lower", "upper"])

    def to_frame(self) -> pd.DataFrame:
        """One row each, with `estimate`, `se`, `lower` and `upper`. A warning explains limits that do not exist."""
        rows, reasons = self._rows()
        if not np.isnan(self._cov).all():
            for reason in reasons:
                warn(reason)
        return pd.DataFrame(rows, index=self._index(), columns=COLUMNS)

    def summary(self) -> Summary:
        """The estimates, their intervals and any notes, for reading."""
        rows, reasons = self._rows()
        fewest = min(self._items, key=lambda item: item.df)
        varied = " or more" if any(item.df != fewest.df for item in self._items) else ""
        body = [[item.name, *map(figure, row)] for item, row in zip(self._items, rows, strict=True)]
        return Summary.of(
            self.name[:1].upper() + self.name[1:],
            facts=[] if len(reasons) == len(self) else [("Intervals", fewest._interval_in_words() + varied)],
            table=[fewest._header(), *body],
            notes=[*self.notes, *reasons[: 1 if np.isnan(self._cov).all() else None]],
        )

    def plot(self, ax: "Axes | None" = None, *, percent: bool = False, joint: Estimate | None = None) -> "Axes":
        """Draw a forest plot on `ax`, or on a new figure, and return the Axes.

        `joint` is drawn under the others, as in ``result.partition().plot(joint=result)``.
        """
        from attribrisk_py.estimates import plots

        table, name, example = self.to_frame(), self.name, self._items[0]
        if joint is not None:
            if not isinstance(joint, Estimate) or (joint.fraction, joint.conf) != (example.fraction, example.conf):
                raise AttribriskError("joint must be an Estimate of the same measure and level, as in joint=result.")
            table = pd.concat([table, joint.to_frame().set_axis(["joint"])])
        if percent:
            table, name = plots.in_percent(table, example, name)
        return plots.forest(table, example, name, ax, joint is not None)

    def keys(self) -> list[Any]:
        """The names."""
        return list(self._labels)

    def values(self) -> list[Estimate]:
        """Each `Estimate`."""
        return list(self._items)

    def items(self) -> list[tuple[Any, Estimate]]:
        """Each name with its `Estimate`."""
        return list(zip(self._labels, self.values(), strict=True))

    def _provenance_of(self, position: int) -> Provenance:
        draws = self._provenance.draws
        return replace(self._provenance, title=self.name, draws=draws and draws.pick(position))

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_format_1 = "_provenance" not in state
        super().__setstate__(state)
        for position, item in enumerate(self._items) if is_format_1 else ():  # it filled these in on first use
            item.notes = self.notes
            item._provenance = replace(self._provenance_of(position), complete_df=item._provenance.complete_df)

    def _curve(self, along: str, ax: "Axes | None", percent: bool) -> "Axes":
        """Draw estimates that numbers label, or pairs of risks, with pointwise bands."""
        from attribrisk_py.estimates import plots

        table, name = self.to_frame(), re.sub(" (over time|by the target).*", "", self.name)
        if percent:
            table, name = plots.in_percent(table, self._items[0], name)
        draw = plots.curve_pairs if isinstance(self._labels[0], tuple) else plots.curve
        return draw(table, self._items[0], name, along, ax)

    def _index(self) -> pd.Index:
        return pd.Index(self._labels, tupleize_cols=False)

    def _rows(self) -> tuple[list[list[float]], list[str]]:
        pairs = [(item.name, *item._row()) for item in self.values()]
        return [row for _, row, _ in pairs], [f"'{name}' has no limits. {why}" for name, _, why in pairs if why]

    def _position(self, label: Hashable) -> int:
        if label in self._labels:
            return self._labels.index(label)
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

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class _UnknownNameError(AttribriskError, KeyError):
    """A refusal that code written for mappings can catch too."""

    __str__ = AttribriskError.__str__
