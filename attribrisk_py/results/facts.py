"""What an analysis states about itself, once. Summaries, notes, headlines and methods are all written from this."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, Self

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.results.sampling_facts import PopulationFacts
from attribrisk_py.targets.changes import Wording

ShareOf = Literal["cases", "events", "rate", "hazard"]


@dataclass(frozen=True)
class Period:
    """The time in which events count: (start, end], or from the beginning of follow-up if there is no start."""

    start: float | None
    end: float
    is_from_entry: bool


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What every kind of result can say of its figure. Each kind adds its own facts in a subclass."""

    exposures: tuple[Hashable, ...]
    target: tuple[Wording, ...]  # one for each exposure
    share_of: ShareOf = "cases"
    counted: str = "cases"  # the word for the cases, such as "deaths" or "DALYs"
    cause: Hashable | None = None  # the kind of event that counts, if there are others
    period: Period | None = None
    population_cases: float | None = None  # the number that the figure is a share of, if the input gives it
    subset: str | None = None  # the rows that were chosen, as in "the subset age >= 50"
    responding: tuple[Hashable, ...] = ()  # the mediators that respond to the target, and have no target themselves
    population: PopulationFacts | None = None  # if the exposures are those of a `Sample`
    imputations: int = 0  # that were pooled

    def relabelled(self, labels: Names) -> Self:
        """The facts with the user's words for the columns."""
        target = tuple(replace(wording, exposure=relabel(wording.exposure, labels)) for wording in self.target)
        exposures, responding = (
            tuple(relabel(x, labels) for x in names) for names in (self.exposures, self.responding)
        )
        return replace(self, exposures=exposures, target=target, responding=responding)
