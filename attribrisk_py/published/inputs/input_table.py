"""One input table: its columns in any letter case, its labels and figures, and refusals that name a row."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.user_data import as_frame
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean, listing, show, warn
from attribrisk_py.published.inputs import typed_numbers

STRATA = ("sex", "age", "area", "disease", "year")
_LIMITS = ("lower", "upper", "se")
COLUMNS = {
    "cases": ("cases", *_LIMITS),
    "prevalence": (
        "exposure",
        "level",
        "prevalence",
        "case_prevalence",
        "dose",
        "mean",
        "sd",
        "distribution",
        *_LIMITS,
    ),
    "risks": ("exposure", "level", "rr", "crude_rr", "per", "threshold", "dose", *_LIMITS),
}
_ARGUMENTS = {"correlation": "rr_correlation", "rr_correlation": "rr_correlation", "communality": "communality"}
REMARK = re.compile(r"(.*_)?(source|note|comment|remark|ref|reference|citation|url|doi|unit|population)s?(_.*)?")
_LIKE_LIMITS = re.compile(
    r"(?!(.*[^a-z])?(age|dose|year|weight))(.*[^a-z])?"
    r"(lower|upper|lwr|upr|ci|ui|cri|[lu](c[il]|[lb]|95)|95[lu]|sem?|st(d|andard)?[._]*err(or)?|variance|moe"
    r"|(lower|upper)(ci|cl|limit|bound)|ci(low(er)?|up(per)?|high)|conf(idence)?[._]?(int(erval)?|limit)s?)([^a-z].*)?"
    r"|((rr|prev(alence)?|mean|cases|conf|95%?)[._]*)?(low?|hi(gh)?|up)([._]*(95%?|limit|bound|rr))?"
    r"|(rr|prev(alence)?|cases)[._](min|max|[lu])|[pq]?(2|97)[._]5_?%?"
)
# As in "RR (95% CI)" and "Prevalence, %".
_HEADER = re.compile(
    r"([a-z_]+?)([_,(\[]+(?:in_)?(?:%|percent)[)\]]?|%)?([_,;(\[]+(?:95_?%_?)?[cu]i(?:_?95_?%)?[)\]]?)?"
)
_SHARES = ("prevalence", "case_prevalence")
_GENOTYPE = re.compile(r"\b(([a-z])/?\2)+\b")


class Figures(NamedTuple):
    """Estimates with their limits, NaN where there are none."""

    value: Floats
    lower: Floats
    upper: Floats

    @property
    def given(self) -> Mask:
        return ~np.isnan(self.value)

    @property
    def uncertain(self) -> Mask:
        return self.upper > self.lower

    def take(self, rows: Ints) -> "Figures":
        return Figures(*(each[rows] for each in self))

    def where(self, mask: Mask, other: Iterable[Any]) -> "Figures":
        return Figures(*(np.where(mask, own, theirs) for own, theirs in zip(self, other, strict=True)))


class Labels(NamedTuple):
    codes: Ints  # -1 for a blank
    values: list[Any]


def own_copy(data: Any, name: str) -> pd.DataFrame:
    """With a named index as columns, since that is where groupby() leaves the strata."""
    one_row = isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values()))
    frame = as_frame([data] if one_row else data, name)
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return frame.reset_index(named) if named else frame


def column_name(name: object) -> str:
    return re.sub(r"[ -]", "_", typed_numbers.plain(str(name)))


def find(wanted: Iterable[Any], known: Sequence[Any]) -> Ints:
    """Where each label is among the known, or -1. Letter case counts only if it tells two apart, as in Aa and AA."""
    exact = {as_text(label).strip(): i for i, label in enumerate(known)}
    loose: dict[str, int] = {}
    for text, i in exact.items():
        loose[typed_numbers.plain(text)] = -1 if typed_numbers.plain(text) in loose else i
    texts = (as_text(label).strip() for label in wanted)
    return np.array([exact.get(text, loose.get(typed_numbers.plain(text), -1)) for text in texts], dtype=np.intp)


def misspelt(label: Any, known: Iterable[Any]) -> bool:
    """Stricter than `did_you_mean`, to which liver cancer is near lung cancer."""
    options = [typed_numbers.plain(as_text(each)) for each in known]
    return bool(difflib.get_close_matches(typed_numbers.plain(as_text(label)), options, 1, 0.75))


class Table:
    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self.name = name
        headers = [column_name(column) for column in frame.columns]
        self.percent: set[str] = set()  # the columns whose headers say so
        for i, found in enumerate(map(_HEADER.fullmatch, headers)):
            if found and found[1] in COLUMNS[name] and found[1] not in headers:
                if not found[2]:
                    headers[i] = found[1]
                elif name == "prevalence" and found[1] in (*_SHARES, *_LIMITS):
                    headers[i] = found[1]
                    self.percent.add(found[1])
        frame = frame.set_axis(headers, axis=1)
        repeated = frame.columns.duplicated()
        if twice := [column for column in frame.columns[repeated] if column in (*COLUMNS[name], *STRATA)]:
            raise AttribriskError(f"{name} has two columns named {show(twice[0])}. Rename or drop one.")
        filled = frame.notna().any(axis=1).to_numpy()
        self.frame, self._numbers = frame.loc[filled, ~repeated], np.flatnonzero(filled) + 1
        self.others = [column for column in self.frame.columns if column not in COLUMNS[name]]
        self._labels: dict[str, Labels] = {}
        if not len(self):
            raise AttribriskError(f"{name} has no rows.")
        self._check_others()

    def __len__(self) -> int:
        return len(self.frame)

    def require(self, *choices: str) -> None:
        if not any(column in self.frame for column in choices):
            raise AttribriskError(
                f"The {self.name} table needs a column named {' or '.join(map(show, choices))}, and it has "
                f"{listing(self.frame.columns, 20)}. Rename or add one. The tables go in the order prevalence, risks, "
                "cases."
            )

    def labels(self, column: str) -> Labels:
        """In order of appearance, with 2020, 2020.0 and "2020 " as one label, and so "Current" and "current"."""
        if column not in self.frame:
            return Labels(np.full(len(self), -1), [])
        if column not in self._labels:
            codes, found = self._distinct(column)
            values = [each.strip() if isinstance(each, str) else each for each in found]
            values = [int(each) if isinstance(each, float) and each.is_integer() else each for each in values]
            texts = self._one_spelling(column, codes, [as_text(each) for each in values])
            kept = {text: each for text, each in zip(texts, values, strict=True) if text and text == as_text(each)}
            position = {text: i for i, text in enumerate(kept)}
            recode = np.array([*(position.get(text, -1) for text in texts), -1])
            self._labels[column] = Labels(recode[codes], list(kept.values()))
        return self._labels[column]

    def in_order(self, column: str) -> pd.Categorical:
        """The labels sorted, or in a Categorical's own order."""
        codes, values = self.labels(column)
        own = self.frame[column]
        order = find(own.cat.categories if dtypes.is_categorical(own) else dtypes.sort_levels(values), values)
        levels = pd.Index(values, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(codes, levels).reorder_categories(levels[pd.unique(order[order >= 0])])

    def figures(self, column: str, kind: typed_numbers.Kind, percent: bool = False) -> Figures:
        """A column's numbers, with any limits typed in the same cells. With `percent`, 25 is read as 25%."""
        figures = np.full((3, len(self)), np.nan)
        if column in self.frame and dtypes.is_number(values := dtypes.plain(self.frame[column])):
            figures[0] = values.to_numpy() / (100 if percent else 1)
        elif column in self.frame:
            codes, found = self._distinct(column)
            read = np.full((len(found) + 1, 3), np.nan)
            for i, cell in enumerate(found):
                try:
                    read[i] = typed_numbers.read(cell, kind, percent)
                except ValueError as mend:
                    self.refuse(codes == i, f"has {show(cell)} as its {column}. {mend}.")
            figures = read[codes].T.copy()
            self.doubt(
                np.isin(codes, [i for i, cell in enumerate(found) if typed_numbers.FOOTNOTE.search(str(cell))]),
                lambda i: (
                    f"has {show(found[codes[i]])} as its {column}, which was read as {figures[0, i]:g} with a footnote "
                    "mark. Remove the mark, or if it is a power, write the number out."
                ),
            )
        self.refuse(np.isinf(figures).any(axis=0), f"has an infinite {column}. Give a finite number.")
        return Figures(*figures)

    def row(self, row: int) -> str:
        """Counted from 1 below the header, with the labels that let a reader find it."""
        known = (self.labels(column) for column in ("exposure", "level", *STRATA))
        labels = listing(each.values[each.codes[row]] for each in known if each.codes[row] >= 0)
        return f"row {self._numbers[row]:,} of {self.name}" + (f" ({labels})" if labels else "")

    def complaint(self, rows: Mask | Ints, fault: str | Callable[[int], str]) -> str:
        """A message on the first of these rows, or nothing if there is none."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else np.unique(rows)
        if not len(rows):
            return ""
        more = f" See also row{'s' * (len(rows) > 2)} {listing(self._numbers[rows[1:]], 5)}." * (len(rows) > 1)
        return f"R{self.row(rows[0])[1:]} {fault if isinstance(fault, str) else fault(rows[0])}{more}"

    def refuse(self, rows: Mask | Ints, fault: str | Callable[[int], str]) -> None:
        if message := self.complaint(rows, fault):
            raise AttribriskError(message)

    def doubt(self, rows: Mask | Ints, fault: str | Callable[[int], str]) -> None:
        if message := self.complaint(rows, fault):
            warn(message)

    def _distinct(self, column: str) -> tuple[Ints, list[Any]]:
        try:
            codes, found = pd.factorize(dtypes.plain(self.frame[column]))
        except TypeError:
            raise AttribriskError(
                f"The column {show(column)} of {self.name} holds lists or other containers. Give each cell one value."
            ) from None
        return codes, found.tolist()

    def _one_spelling(self, column: str, codes: Ints, texts: list[str]) -> list[str]:
        """Each label's first spelling, unless letter case is all that tells two rows apart, or names a genotype."""
        folded = [typed_numbers.plain(text) for text in texts]
        if len(set(folded)) == len(set(texts)):
            return texts
        naming = [
            self.frame[x].map(lambda cell: typed_numbers.plain(as_text(cell)))
            for x, own in self.frame.items()
            if x in ("exposure", "level", "dose", *STRATA)
            or (x in self.others and not REMARK.fullmatch(x) and not dtypes.is_number(dtypes.plain(own)))
        ]
        spelling = np.array([*texts, ""], dtype=object)[codes]
        alike = distinct([np.array([*folded, ""], dtype=object)[codes], *naming], len(self))
        apart = {folded[code] for code in codes[spelling != spelling[alike.first[alike.of_row]]]}
        if column == "level":
            apart.update(filter(_GENOTYPE.search, folded))
        first = dict(zip(folded[::-1], texts[::-1], strict=True))
        return [text if key in apart else first[key] for text, key in zip(texts, folded, strict=True)]

    def _check_others(self) -> None:
        """Other columns are ignored, so one that was meant to count must not pass in silence."""
        absent = [column for column in COLUMNS[self.name] if column not in self.frame]
        for column in (column for column in self.others if column not in STRATA):
            home = [name for name in ("risks", "prevalence") if column in COLUMNS[name] and self.name != "cases"]
            near = [known for known in absent if difflib.SequenceMatcher(None, column, known).ratio() > 0.8]
            near += [known for known in absent if known in column.split("_") and known in ("threshold", "distribution")]
            if column in _ARGUMENTS:
                mend = f"Pass it as the argument {_ARGUMENTS[column]}."
            elif home and column in ("threshold", "crude_rr", "case_prevalence", "distribution"):
                mend = f"It belongs in {home[0]}."
            elif near:
                mend = did_you_mean(near[0], near).strip()
            elif _LIKE_LIMITS.fullmatch(column) and {"lower", "se"} <= set(absent):
                mend = "If it holds limits or a standard error, name the columns lower and upper, or se."
            else:
                continue
            warn(f"The column {show(column)} of {self.name} was ignored. {mend} If it is not meant to count, drop it.")
