"""The rows dropped for missing values, and warnings when the rows that are left no longer represent the study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import warn

BEYOND_CHANCE = 4.0  # standard errors
ON_PURPOSE = "To leave those rows out on purpose, drop them first, or use the subset= of attribrisk()."
_UNEVEN = 4 / 3  # the factor by which dropping rows may change the odds of being a case


@dataclass(frozen=True)
class Losses:
    """The arrays cover the selected rows, before any was dropped."""

    rows: Ints  # positions in the data
    weight: Floats  # 0 where it is missing
    are_counts: bool
    outcome: pd.Series  # the response, or the event of Surv()
    gaps: dict[str, Mask]  # by what is missing
    exit: pd.Series | None = None  # the exit times of Surv()

    @property
    def subjects(self) -> Floats:
        return self.weight if self.are_counts else np.ones(len(self.rows))

    @property
    def is_kept(self) -> Mask:
        return ~np.logical_or.reduce(list(self.gaps.values()))


def is_most_of_the_outcome(losses: Losses, gap: Mask, name: str) -> bool:
    """Warn if the outcome is missing for most subjects, and say whether it is."""
    missing, total = losses.subjects[gap].sum(), losses.subjects.sum()
    if missing <= total / 2:
        return False
    warn(
        f"The outcome ({name}) is missing for {missing:,.0f} of {total:,.0f} subjects, so the result is for the other "
        f"{1 - missing / total:.0%} alone. If a blank means no event, as a cause or an age of death does for "
        f"survivors, fill it in first. {ON_PURPOSE}"
    )
    return True


def check_balance(losses: Losses, case_values: pd.Series, by_outcome: bool) -> None:
    """Warn if cases and non-cases were not dropped alike. `case_values` are the outcomes that make a case.

    A case-control study may lose any share of its controls, since it samples them anyway.
    """
    known, kept, subjects = losses.outcome.notna().to_numpy(), losses.is_kept, losses.subjects
    is_case = losses.outcome.isin(case_values).to_numpy()
    groups = (is_case, known & ~is_case)
    given, left = (np.array([subjects[group & rows].sum() for group in groups]) for rows in (known, kept))
    if not given.all() or left.sum() == given.sum():
        return
    shares, overall = left / given, left.sum() / given.sum()
    z = (shares[0] - shares[1]) / np.sqrt(overall * (1 - overall) * np.sum(1 / given))
    # Sampling weights may have been made to undo the loss, as in a two-phase study.
    weighted = np.array([losses.weight[group & kept].sum() for group in groups]) / given
    is_uneven = all(each.max() > _UNEVEN * each.min() for each in (shares, weighted))
    if not is_uneven or abs(z) < BEYOND_CHANCE:
        return
    if by_outcome and (z > 0 or shares[0] > 0.5):  # it was controls that were lost, or most cases remain
        return
    _warn_of_imbalance(losses, groups[int(shares.argmin())], shares, by_outcome)


def _warn_of_imbalance(losses: Losses, thinned: Mask, shares: Floats, by_outcome: bool) -> None:
    """`thinned` marks the group that lost more. `shares` are what is left of the cases and of the non-cases."""
    counts = {name: losses.subjects[gap & thinned].sum() for name, gap in losses.gaps.items()}
    names = ", ".join(name for name, count in counts.items() if count >= max(counts.values()) / 2)
    effect = "the result is for those cases alone" if by_outcome else "the risks among those left are not the study's"
    mend = "" if by_outcome else " If it was measured in a sample, weight that by the inverse of the sampling fraction."
    warn(
        f"Missing values in {names} leave {shares[0]:.0%} of the cases and {shares[1]:.0%} of the non-cases, so "
        f"{effect}. If a value is missing because it does not apply, fill it in.{mend} {ON_PURPOSE}"
    )
