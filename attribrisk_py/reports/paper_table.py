"""The table for a paper, in the form that every kind of result gives it."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from attribrisk_py.columns.level_order import natural_order
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import as_text
from attribrisk_py.estimates.estimate import COLUMNS, Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.reports.formatting import percent, ratio, with_limits

SUBTOTAL, JOINT = "these levels together", ("All exposures", "")
RATIO = ["ratio", "ratio_lower", "ratio_upper"]
Row = dict[str, float]
REFERENCE: Row = {"ratio": 1.0}
EVERYONE = object()  # the only subgroup of a table that has no others
Risks = dict[Hashable, dict[Hashable, Row]]  # by subgroup, and then by exposure or level


class Line(NamedTuple):
    level: str
    row: Row
    shown: str | None = None  # what the formatted table calls the level, if not that
    place: float = math.inf  # where it stands there. Lines with the same place keep their order


class Block(NamedTuple):
    """The lines of one exposure."""

    name: str
    shown: str
    lines: list[Line]


@dataclass(frozen=True)
class PaperTable:
    """A row for each level of each exposure, then one for all exposures together. Perhaps that for each subgroup."""

    numbers: pd.DataFrame  # with the footnotes in attrs["notes"]
    shown: dict[int, tuple[str, ...]]  # the formatted table's label for each row of `numbers`, in its own order
    counts: Callable[[pd.DataFrame], dict[str, list[str]]]  # formats the columns before the ratio, by heading
    ratio_heading: str
    conf: float

    @property
    def has_subtotal(self) -> bool:
        """Whether some exposure has several levels with an attributable risk."""
        return SUBTOTAL in self.numbers.index.get_level_values("level")

    @property
    def risk_heading(self) -> str:
        return f"Attributable risk ({100 * self.conf:g}% CI)"

    def relabelled(self, labels: Names) -> pd.DataFrame:
        """The numbers, with these words for the exposures."""
        return (
            self.numbers.rename(index=lambda name: relabel(name, labels), level="exposure") if labels else self.numbers
        )

    def formatted(self) -> pd.DataFrame:
        numbers = self.numbers.iloc[list(self.shown)]
        ratios = [ratio(*row) for row in numbers[RATIO].to_numpy().tolist()]
        risks = [with_limits(percent, row.estimate, row.lower, row.upper, "%") for row in numbers.itertuples()]
        columns = {**self.counts(numbers), self.ratio_heading: ratios, self.risk_heading: risks}
        index = pd.MultiIndex.from_tuples(list(self.shown.values()), names=numbers.index.names)
        frame = pd.DataFrame(columns, index, dtype=object)
        frame.attrs["notes"] = self.numbers.attrs["notes"]
        return frame


def risk_of(estimate: Estimate) -> Row:
    return dict(zip(COLUMNS, estimate._row()[0], strict=True))


def risks_of(answers: Estimates, has_subgroups: bool) -> Risks:
    risks: Risks = {}
    for label, estimate in answers.items():
        subgroup, name = label if has_subgroups else (EVERYONE, label)
        risks.setdefault(subgroup, {})[name] = risk_of(estimate)
    return risks


def joint_block(row: Row) -> Block:
    return Block(JOINT[0], JOINT[0], [Line(JOINT[1], row)])


def laid_out(
    blocks: Mapping[Hashable, Sequence[Block]], counts: list[str], notes: list[str]
) -> tuple[pd.DataFrame, dict[int, tuple[str, ...]]]:
    """The `numbers` and `shown` of a `PaperTable`, from each subgroup's blocks. `counts` are the first columns."""
    subgroups = list(blocks)
    labels, rows, shown, places = [], [], [], []
    ranks = {position: rank for rank, position in enumerate(natural_order(subgroups))}
    for position, subgroup in enumerate(subgroups):
        outer = () if subgroup is EVERYONE else (as_text(subgroup),)
        for number, block in enumerate(blocks[subgroup]):
            for line in block.lines:
                labels.append((*outer, block.name, line.level))
                rows.append(line.row)
                shown.append((*outer, block.shown, line.shown or line.level))
                places.append((ranks[position], number, line.place))
    names = ["subgroup", "exposure", "level"][-len(labels[0]) :]
    frame = pd.DataFrame(rows, pd.MultiIndex.from_tuples(labels, names=names), [*counts, *RATIO, *COLUMNS], dtype=float)
    if len(blocks[subgroups[0]]) > 2:
        notes = [*notes, "The exposures' own figures need not sum to that of all together."]
    frame.attrs["notes"] = notes
    return frame, {i: shown[i] for i in sorted(range(len(rows)), key=places.__getitem__)}
