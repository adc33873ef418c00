"""Pool the DataFrames that results give: attributable risks, ratios and tests. Each imputation has the same rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import listing, name_of, warn
from attribrisk_py.estimates import pooling
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.intervals import critical_value
from attribrisk_py.estimates.significance import two_sided


def risks(frames: Sequence[pd.DataFrame], like: Estimate, complete_df: float) -> list[list[float]]:
    """The figures of `to_frame` for each row, with the kind of interval that `like` has."""
    rows = []
    for values, se in np.stack([frame[["estimate", "se"]] for frame in frames], axis=2):
        if np.isnan(values).any():
            rows.append([np.nan] * 4)
        else:
            mean, pooled_se, df = _rubin(values, se, complete_df, are_fractions=True)
            rows.append(Estimate(mean, pooled_se, conf=like.conf, ci=like.ci, df=df)._row()[0])  # type: ignore[arg-type]
    return rows


def ratios(frames: Sequence[pd.DataFrame], conf: float, own_df: float, complete_df: float) -> list[list[float]]:
    """A ratio, its limits and its p-value for each row. The frames hold a ratio and its Wald limits on `own_df`."""
    rows, unbounded = [], []
    own_z = critical_value(1 - conf, own_df)
    for label, figures in zip(frames[0].index, np.stack(frames, axis=2), strict=True):
        ratio, lower, upper = figures
        if np.isinf(upper).any():
            unbounded.append(name_of(label))
            rows.append([np.nan, 0.0, np.inf, np.nan])
        elif np.isnan(figures).any():  # a reference, or a row with no ratio
            rows.append([ratio[0] if np.ptp(ratio) == 0 else np.nan, np.nan, np.nan, np.nan])
        elif ratio.min() > 0:
            mean, se, df = _rubin(np.log(ratio), np.log(upper / lower) / (2 * own_z), complete_df)
            rows.append([*np.exp(_with_limits(mean, se, conf, df)), float(two_sided(mean / se, df))])
        else:  # an additive model's ratio that is not positive has no log, and its limits are on its own scale
            se_each = np.where(ratio > 0, ratio * np.log(upper / lower), upper - lower) / (2 * own_z)
            mean, se, df = _rubin(ratio, se_each, complete_df)
            rows.append([*_with_limits(mean, se, conf, df), float(two_sided((mean - 1) / se, df))])
    if unbounded:
        warn(f"Some imputation leaves these ratios 0 or infinite, so they have no pooled value: {listing(unbounded)}.")
    return rows


def tests(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The mean of each chi-square statistic, and the p-value of the test D2 (Li, Meng, Raghunathan and Rubin 1991)."""
    count = len(frames)
    statistics = np.maximum([frame["statistic"] for frame in frames], 0)
    df = np.mean([frame["df"] for frame in frames], axis=0)
    increase = (1 + 1 / count) * np.var(np.sqrt(statistics), axis=0, ddof=1)
    f = np.maximum(statistics.mean(axis=0) / df - (count + 1) / (count - 1) * increase, 0) / (1 + increase)
    f_df = np.minimum(df ** (-3 / count) * (count - 1) * (1 + 1 / increase) ** 2, 1e9)
    columns = {"statistic": statistics.mean(axis=0), "df": df, "p_value": special.fdtrc(df, f_df, f)}
    return pd.DataFrame(columns, frames[0].index)


def aligned(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The rows that every imputation has."""
    labels = pooling.shared_labels([frame.index.tolist() for frame in frames])
    return [frame.loc[labels] for frame in frames]


def _rubin(values: Floats, se: Floats, complete_df: float, are_fractions: bool = False) -> tuple[float, float, float]:
    mean, variance, df = pooling.rubin(values[:, None], se[:, None, None] ** 2, complete_df, are_fractions)
    return mean.item(), float(np.sqrt(variance.item())), df.item()


def _with_limits(mean: float, se: float, conf: float, df: float) -> Floats:
    return mean + critical_value(1 - conf, df) * se * np.array([0, -1, 1])
