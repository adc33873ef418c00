"""Read each exposure from its column of a sample, and summarise them all as a table of prevalences."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes, labels, user_data
from attribrisk_py.columns.missing_codes import check_missing_code
from attribrisk_py.columns.names import find, plain
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean, listing, note, show, warn
from attribrisk_py.published.inputs.input_table import Fault, InputTable
from attribrisk_py.published.inputs.rows import Risks
from attribrisk_py.published.join.exposure_rows import EXPOSED, UNEXPOSED
from attribrisk_py.study.rows import take
from attribrisk_py.study.sample import Selection

_PLAIN_SYNONYMS = {"0": UNEXPOSED, "1": EXPOSED, "False": UNEXPOSED, "True": EXPOSED}


@dataclass(frozen=True)
class ExposureColumn:
    name: Any  # as risks has it
    label: Hashable  # of the column
    values: Floats  # for each selected row, a dose or a position in `levels`. NaN where it is missing or not wanted
    levels: list[Any] | None = None
    synonyms: dict[Any, str] = field(default_factory=dict)  # the column's own words for exposed and unexposed

    def coded(self, levels: list[Any]) -> Floats:
        """The doses, or the positions among the `levels` of an `Exposure`. A missing one is never used."""
        values = np.nan_to_num(self.values)
        if self.levels is None:
            return values
        positions = find(self.levels, levels) % len(levels)  # "unexposed" may have another name, and is last
        return positions[values.astype(np.intp)].astype(float)


class Margins(InputTable):
    """Each exposure's own distribution over the whole sample. Messages name the sample, and not a row of this."""

    def __init__(self, columns: list[ExposureColumn], weight: Floats) -> None:
        rows = [row for column in columns for row in _margin(column, weight)]
        super().__init__("prevalence", pd.DataFrame(rows, dtype=object))

    def row(self, row: int) -> str:
        columns = self.labels("exposure"), self.labels("level")
        exposure, *level = (values[codes[row]] for codes, values in columns if codes[row] >= 0)
        return f"the sample's {show(exposure)}" + (f", where it is {show(level[0])}," if level else "")

    def _complaint(self, rows: Mask | Ints, fault: Fault) -> str | None:
        return super()._complaint((np.flatnonzero(rows) if rows.dtype == bool else rows)[:1], fault)


def read(selection: Selection, risks: Risks, wanted: Mask) -> list[ExposureColumn]:
    """One for each exposure of `risks`. Only the `wanted` rows are read."""
    codes, names = risks.table.labels("exposure")
    data = selection.data
    positions = find(names, list(data.columns))
    if absent := [name for name, position in zip(names, positions, strict=True) if position < 0]:
        raise AttribriskError(
            f"The sample has no column {listing(absent)}, which risks has as an exposure."
            f"{did_you_mean(absent[0], data.columns)} Add or rename the column, or remove those rows of risks."
        )
    columns = []
    for code, (name, label) in enumerate(zip(names, data.columns[positions], strict=True)):
        values = dtypes.plain(take(user_data.column(data, label, "risks"), selection.rows[wanted]))
        if values.isna().all():
            raise AttribriskError(f"The sample's {show(label)} is missing in every row. Fill it in, or drop its risks.")
        own, *rest = _read(name, values.rename(label), risks, codes == code)
        everyone = np.full(len(wanted), np.nan)
        everyone[wanted] = own
        columns.append(ExposureColumn(name, label, everyone, *rest))
    return columns


def _read(name: Any, values: pd.Series, risks: Risks, rows: Mask) -> tuple[Any, ...]:
    """The last fields of an `ExposureColumn`. `rows` are the exposure's own in `risks`."""
    level, known = risks.table.labels("level")
    has_dose = risks.is_slope | (~np.isnan(risks.dose) & (dtypes.is_number(values) or level[rows].min() < 0))
    if has_dose[rows].any():
        risks.table.refuse(
            rows & ~has_dose & risks.rr.given,
            "has neither per nor dose, and other rows of its exposure do. The sample's column is read either as doses "
            "or as levels, so give all its rows in one form.",
        )
        return (_doses(values),)
    coded = dtypes.as_levels(values)
    coded = coded.remove_categories([label for label in coded.categories if not as_text(label).strip()])
    if level[rows & risks.rr.given & (risks.rr.value != 1)].max(initial=-1) < 0 and level[rows].min() < 0:
        return _yes_or_no(name, coded)
    listed = [known[code] for code in pd.unique(level[rows & risks.rr.given]) if code >= 0]
    is_reference = rows & (level >= 0) & (~risks.rr.given | ((risks.rr.value == 1) & ~risks.rr.uncertain))
    return _levels(name, coded, listed, [known[code] for code in np.unique(level[is_reference])])


def _doses(values: pd.Series) -> Floats:
    doses = dtypes.as_numbers(values, values.name)
    if np.isinf(doses).any():
        raise AttribriskError(f"The sample's {show(values.name)} is infinite in some rows. Correct them.")
    check_missing_code(values.name, doses[~np.isnan(doses)], "If it is real, add 0.001 to it.")
    return doses


def _yes_or_no(name: Any, coded: pd.Categorical) -> tuple[Floats, list[Any], dict[Any, str]]:
    """For a relative risk that names no level. The column must say plainly who is exposed."""
    own = coded.categories.tolist()
    words = list(dict.fromkeys(map(labels.word_of, own)))
    yes = _exposed_words(words)
    if yes is None:
        raise AttribriskError(
            f"risks names no level of {show(name)}, so the sample's column must hold 0 and 1, or no and yes. It holds "
            f"{listing(own)}. Set to missing any that mean unknown. Otherwise give risks a column level with the "
            "exposed values, or for a measurement give per, the increase that the rr is for."
        )
    synonyms = {label: EXPOSED if labels.word_of(label) in yes else UNEXPOSED for label in own}
    if exposed := [label for label in own if synonyms[label] == EXPOSED and isinstance(label, str)]:
        message = f"The exposed to {name} are the rows of the sample with {listing(exposed)}."
        if any(map(labels.is_plain_denial, own)) or yes[0] in labels.CASES or yes[0][:4] == plain(as_text(name))[:4]:
            note(message)
        else:  # the exposure may be the lack of something
            warn(f"{message} To confirm that, or to choose the others, give risks a column level.")
    positions = np.array([*(float(synonyms[label] == UNEXPOSED) for label in own), np.nan])
    return positions[coded.codes], [EXPOSED, UNEXPOSED], _PLAIN_SYNONYMS | synonyms


def _exposed_words(words: list[str]) -> list[str] | None:
    """Which of a column's words means exposed, if any does. None unless they are 0 and 1, or a no and its opposite."""
    if len(words) > 2 or (dtypes.are_numerals(words) and not set(words) <= {"0", "1"}) or set(words) == {"f", "m"}:
        return None
    yes = [x for x in words if not labels.is_plain_denial(x) and not any(labels.negates(x, other) for other in words)]
    is_clear = len(yes) == 1 if len(words) == 2 else set(yes) <= labels.CASES
    return yes if is_clear else None


def _levels(name: Any, coded: pd.Categorical, listed: list[Any], references: list[Any]) -> tuple[Floats, list[Any]]:
    """The `listed` levels of risks, then the one that has no relative risk. risks may mark some as `references`."""
    own = coded.categories.tolist()
    found = find(own, listed)
    spellings: dict[str, Any] = {}  # "Never" and "never" are one level, as in the input tables
    for position in np.flatnonzero(found < 0):
        spellings.setdefault(plain(as_text(own[position])), own[position])
    others = list(spellings.values())
    absent = [label for position, label in enumerate(listed) if position not in found]
    if len(others) > 1:
        hint = next(filter(None, (did_you_mean(label, absent) for label in others[:20])), "")
        mend = "Give the others an rr, which can be 1, or set them to missing."
        if dtypes.are_numerals(others) and len(others) > 10:
            mend = "For a measurement, cut it into those levels with pd.cut(), or give risks per or dose."
        elif len(own) == 2 and len(listed) == 1:
            mend = "Write the level as the sample has it. For a column of 0 and 1, or no and yes, it can be left out."
        raise AttribriskError(
            f"The sample's {show(name)} has the levels {listing(others)}, which have no relative risk, and only one "
            f"can be the reference. The levels in risks are {listing(listed)}.{hint} {mend}"
        )
    dtypes.check_spelling(others, name)
    _doubt_reference(name, others, absent, references)
    positions = np.append(np.where(found < 0, len(listed), found), np.nan)
    return positions[coded.codes], [*listed, *(as_text(x) if isinstance(x, bool) else x for x in others)]


def _doubt_reference(name: Any, others: list[Any], absent: list[Any], references: list[Any]) -> None:
    """Warn if the level that is taken as the reference may be one of risks under another name, or just forgotten."""
    if absent:
        note(f"Nobody in the sample has {name} = {listing(absent)}.")
    if not others or labels.is_denial(others[0]) or find(others, references)[0] >= 0:
        return
    if any(map(labels.is_denial, references)):  # `join/reference.py` warns of that
        return
    if rivals := absent or references:
        evidence = "nobody has the level" if absent else "risks gives an rr of 1 to"
        warn(
            f"The sample's {show(name)} has the level {show(others[0])} with no relative risk, so it counts as the "
            f"reference, though {evidence} {listing(rivals)}. Correct the label, or give it an rr, which can be 1."
        )


def _margin(column: ExposureColumn, weight: Floats) -> list[dict[str, Any]]:
    is_known = ~np.isnan(column.values)
    values, weight = column.values[is_known], weight[is_known] + 1e-300  # a missing weight is 0 here
    if column.levels is None:
        mean = float(np.average(values, weights=weight))
        sd = float(np.average((values - mean) ** 2, weights=weight) ** 0.5) if np.ptp(values) else 0.0
        return [{"exposure": column.name, "mean": mean, "sd": sd}]
    shares = np.minimum(np.bincount(values.astype(np.intp), weight, len(column.levels)) / weight.sum(), 1.0)
    rows = [{"exposure": column.name, "level": x, "prevalence": p} for x, p in zip(column.levels, shares, strict=True)]
    return rows[:1] if column.synonyms else rows
