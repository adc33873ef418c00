"""The arithmetic that a kind of result supplies. Its checks, names, labels and notes come from `questions.py`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from attribrisk_py import limits
from attribrisk_py.aliases import Measure
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimates.intervals import Draws
from attribrisk_py.results.subgroups import Subgroups
from attribrisk_py.targets.baseline import ChangeT, ExposureNames, Mover

SubgroupsT = TypeVar("SubgroupsT", bound=Subgroups)


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The figures of one question."""

    estimate: Floats
    cov: Floats | None  # None if nothing is uncertain, or if it is that of the draws
    df: Floats | float = math.inf  # of each figure, or of all
    draws: Draws | None = None


class Arithmetic(ABC, Generic[ChangeT, SubgroupsT]):
    """Every method refuses a `measure` that its inputs cannot give.

    With `subgroups`, each figure is given within each of them, and all those of the first subgroup come first.
    """

    stay = "stay as observed"  # what the exposures do that a question does not move

    @property
    def most_answers(self) -> int:
        """The limit on the answers to one question."""
        return limits.ANSWERS

    def __init__(self, mover: Mover[ChangeT], changes: Sequence[ChangeT], exposures: ExposureNames) -> None:
        self.mover = mover
        self.changes = changes  # to the call's own target
        self.exposures = exposures  # the labels of `changes`

    @abstractmethod
    def subgroups(self, column: Any) -> SubgroupsT:
        """The subgroups that the argument of `by` names."""

    @abstractmethod
    def for_targets(
        self, targets: Sequence[Sequence[ChangeT]], measure: Measure, subgroups: SubgroupsT | None = None
    ) -> Answer:
        """One figure for each target, which is some changes made together."""

    @abstractmethod
    def shares(
        self, groups: Sequence[Sequence[ChangeT]], in_order: bool, measure: Measure, subgroups: SubgroupsT | None
    ) -> Answer:
        """What each group of changes adds to those before it, in their order or averaged over all orders."""

    def proportional_shares(
        self, groups: Sequence[Sequence[ChangeT]], measure: Measure, subgroups: SubgroupsT | None
    ) -> Answer:
        """The joint figure in proportion to each group's own."""
        raise AttribriskError(
            "method='proportional' is for a burden from published figures, where the exposures' overlap is not known. "
            "A fitted model knows it, so leave method out."
        )

    @abstractmethod
    def by_level(
        self, change: ChangeT, measure: Measure, subgroups: SubgroupsT | None
    ) -> tuple[Sequence[Hashable], Answer]:
        """The levels that the change moves, and the figure for moving each alone."""

    @abstractmethod
    def attributable_cases(self, total: float | None) -> Answer:
        """The cases that would go: of a known `total`, or else of those that the input counts."""
