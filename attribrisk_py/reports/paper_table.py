"""The table for a paper, in the form that every kind of result gives it."""

from dataclasses import dataclass

import pandas as pd

from attribrisk_py.estimates.estimate import COLUMNS, Estimate
from attribrisk_py.reports.formatting import percent, ratio, with_limits

SUBTOTAL, JOINT = "these levels together", ("All exposures", "")
RATIO = ["ratio", "ratio_lower", "ratio_upper"]
Row = dict[str, float]
REFERENCE: Row = {"ratio": 1.0}
MEANING = "A row's attributable risk is the share of all {} that would go if it alone moved to its target"


@dataclass(frozen=True)
class PaperTable:
    """The table for a paper: a row for each level of each exposure, then one for all exposures together."""

    numbers: pd.DataFrame  # as `numbers_of` makes it
    counts: dict[str, list[str]]  # the formatted columns that come before the ratio, by heading
    ratio_heading: str
    conf: float

    @property
    def has_subtotal(self) -> bool:
        """Whether some exposure has several levels with an attributable risk."""
        return SUBTOTAL in self.numbers.index.get_level_values("level")

    def formatted(self) -> pd.DataFrame:
        ratios = [ratio(*row) for row in self.numbers[RATIO].to_numpy().tolist()]
        risks = [with_limits(percent, row.estimate, row.lower, row.upper, "%") for row in self.numbers.itertuples()]
        columns = {**self.counts, self.ratio_heading: ratios, f"Attributable risk ({100 * self.conf:g}% CI)": risks}
        frame = pd.DataFrame(columns, self.numbers.index, dtype=object)
        frame.attrs["notes"] = self.numbers.attrs["notes"]
        return frame


def risk_of(estimate: Estimate) -> Row:
    return dict(zip(COLUMNS, estimate._row()[0], strict=True))


def numbers_of(
    rows: list[tuple[tuple[str, str], Row]], counts: list[str], notes: list[str], meaning: str = MEANING.format("cases")
) -> pd.DataFrame:
    """Rows labelled (exposure, level) as a DataFrame: the columns in `counts`, the ratio and the attributable risk."""
    index = pd.MultiIndex.from_tuples([label for label, _ in rows], names=["exposure", "level"])
    frame = pd.DataFrame([row for _, row in rows], index, [*counts, *RATIO, *COLUMNS], dtype=float)
    notes = [*notes, f"{meaning}."]
    if len(index.unique("exposure")) > 2:
        notes.append("The exposures' own figures need not sum to that of all together.")
    frame.attrs["notes"] = notes
    return frame
