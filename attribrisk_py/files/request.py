"""What the caller asked of a file: which sheet, which columns, and how to read them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show


class Request(NamedTuple):
    name: str = ""  # of the file, for messages; `open_source` supplies it
    columns: list[str] | Callable[[str], bool] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: frozenset[str] = frozenset()  # the marks of `na_values`

    def pick_columns(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns to read."""
        if self.columns is None:
            return list(range(len(names)))
        if callable(self.columns):
            picked = [j for j, name in enumerate(names) if self.columns(name)]
        else:
            for name in self.columns:
                if name not in names:
                    raise AttribriskError(
                        f"{self.name} has no column {show(name)}.{did_you_mean(name, names)} "
                        f"The columns are {listing(names, 20)}."
                    )
            wanted = set(self.columns)
            picked = [j for j, name in enumerate(names) if name in wanted]
        if not picked:
            raise AttribriskError(f"columns selects nothing in {self.name}. The columns are {listing(names, 20)}.")
        return picked

    def pick_sheet(self, names: Sequence[str], likely: Sequence[str], noun: str) -> str:
        """The sheet, data frame or archived file that `sheet` names or numbers, or else the only likely one."""
        if self.sheet is None and len(likely) > 1:
            raise AttribriskError(f"{self.name} has several {noun}s: {listing(likely)}. Name one with sheet (--sheet).")
        wanted = likely[0] if self.sheet is None else str(self.sheet)
        if wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            wanted = names[int(wanted) - 1]
        if wanted not in names:
            raise AttribriskError(
                f"{self.name} has no {noun} {show(self.sheet)}. It has {listing(names)}, numbered from "
                f"1.{did_you_mean(self.sheet, names)}"
            )
        return wanted
