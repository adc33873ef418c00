"""What was sampled: subjects, matched sets, clusters or a survey's primary sampling units."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError

# The units are rows in a survey with replicate weights, which does not say what its PSUs are. They are respondents in a
# survey that has no PSUs, and repeated subjects where id= joins several observations outside a Cox model.
UnitKind = Literal["subject", "repeated", "matched-set", "cluster", "psu", "respondent", "row"]
_PLURALS: dict[UnitKind, str] = {
    "subject": "subjects",
    "repeated": "subjects",
    "matched-set": "matched sets",
    "cluster": "clusters",
    "psu": "PSUs",
    "respondent": "subjects",
    "row": "rows",
}


@dataclass(frozen=True)
class SuppliedReplicates:
    """The replicate weights that came with a survey."""

    factors: Floats  # replicates x units: the replicate weight over the full-sample weight
    scales: Floats  # what multiplies each squared deviation
    about_estimate: bool  # deviations are from the full-sample estimate, not from the replicates' mean
    name: str


@dataclass(frozen=True)
class Units:
    """A row's weight is its unit's `count` times its own `share`. Replicates change only the counts."""

    kind: UnitKind
    of_row: Ints  # each row's unit
    share: Floats  # for each row
    count: Floats  # for each unit
    stratum: Ints  # for each unit
    # Surveys only:
    correction: Floats | None = None  # for each stratum, one minus the sampling fraction
    df: float = math.inf
    lonely_rule: str | None = None  # set if some stratum has one PSU and needs it
    supplied: SuppliedReplicates | None = None

    @property
    def name(self) -> str:
        """What messages and reports call the units, in the plural."""
        return _PLURALS[self.kind]

    @property
    def are_subjects(self) -> bool:
        return self.kind == "subject"

    @property
    def are_matched_sets(self) -> bool:
        return self.kind == "matched-set"

    @property
    def are_clusters(self) -> bool:
        return self.kind in ("cluster", "repeated")

    @property
    def is_survey(self) -> bool:
        return self.correction is not None

    @property
    def stratum_sizes(self) -> Floats:
        return np.bincount(self.stratum, self.count)


def label_codes(labels: list[pd.Series]) -> Ints:
    """One number for each combination of labels."""
    for each in labels:
        if each.dtype.kind == "O":
            dtypes.check_spelling(each.unique(), each.name or "A grouping column")
    return distinct(labels, len(labels[0])).of_row


def sampled_units(
    weight: Floats,
    are_counts: bool,
    *,
    subjects: Ints | None,
    sets: Ints | None,
    clusters: Ints | None,
    strata: Ints | None,
) -> Units:
    """The units of a study that is not a survey: its clusters, or else its subjects or matched sets.

    `subjects`, `sets`, `clusters` and `strata` number each row's group. The strata were sampled separately.
    """
    kind: UnitKind = "subject"
    grouping = subjects
    if subjects is None and sets is not None:
        if clusters is not None and varies_within(clusters, sets):
            raise AttribriskError(
                "A matched set has members in several clusters. Each set must lie within one cluster."
            )
        kind, grouping = "matched-set", sets
    if clusters is not None:
        kind, grouping = "cluster", clusters

    if grouping is None:
        of_row = first = np.arange(len(weight))
    else:
        of_row, first = grouping, first_rows(grouping, grouping.max() + 1)

    # A count repeats a whole subject or matched set, provided that all its rows have the same count.
    share: Floats
    if are_counts and clusters is None and (grouping is None or not varies_within(weight, grouping)):
        share, count = np.broadcast_to(1.0, len(weight)), weight[first]
    else:
        share, count = weight, np.ones(len(first))

    # Clusters that hold both cases and controls were not sampled by outcome.
    if strata is None or (grouping is not None and varies_within(strata, grouping)):
        stratum = np.zeros(len(first), dtype=np.intp)
    else:
        stratum = strata[first]
    return Units(kind, of_row, share, count, stratum)
