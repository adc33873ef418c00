"""Refuse a small file that stands for a huge table, before the table is made."""

from collections.abc import Iterable
from typing import NamedTuple

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, show

FEWER = "Read fewer columns with columns=, or save fewer rows, such as one for each distinct row with its count"


class Size(NamedTuple):
    """The memory that one column takes at each stage of reading, in bytes."""

    name: str
    values: int  # how many
    kept: int  # in the DataFrame
    loaded: int  # in the other library's form, until every column is done
    working: int  # only while this one is converted


def check(columns: Iterable[Size], name: str, file_size: int) -> None:
    """Refuse columns that need too much memory and are also far larger than their file.

    Real data take room in the file too, and so are read whatever their size.
    """
    sizes = list(columns)
    kept = sum(size.kept for size in sizes)
    peak = kept + sum(size.loaded for size in sizes) + max((size.working for size in sizes), default=0)
    if peak > limits.READING_BYTES and kept > limits.EXPANSION * file_size:
        largest = max(sizes, key=lambda size: size.kept)
        which = f"the largest of {len(sizes):,} columns," if len(sizes) > 1 else "the column"
        raise AttribriskError(
            f"{name} has {file_size:,} bytes, and reading it would take about {peak / 1e9:,.1f} GB of memory: {which} "
            f"{show(largest.name)} holds {largest.values:,} values in {largest.kept:,} bytes. The limit for a file "
            f"that expands over {limits.EXPANSION} times is {limits.READING_BYTES / 1e9:g} GB. {FEWER}."
        )
