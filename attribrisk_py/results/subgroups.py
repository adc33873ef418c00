"""The subgroups that a question reports one by one, and the rules for them that every kind of result shares."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress

from attribrisk_py.arrays import Mask
from attribrisk_py.errors import AttribriskError, listing, show, warn


@dataclass(frozen=True)
class Subgroups:
    """Each kind of result has a subclass that says which of its rows belong to each."""

    name: str  # of the columns that define them
    labels: list[Hashable]


def check_have_cases(name: str, labels: Sequence[Hashable], has_cases: Mask) -> None:
    """Warn that the subgroups with no cases are left out, or refuse if that leaves none."""
    if not has_cases.any():
        raise AttribriskError(f"No case has a known value of {show(name)}, so no subgroup has an attributable risk.")
    if not has_cases.all():
        empty = listing(compress(labels, ~has_cases))
        warn(f"Subgroups of {name} with no cases have no attributable risk and are left out: {empty}.")


def check_count(count: int, name: object, most: int) -> None:
    """Refuse too many subgroups, or too many levels of an exposure."""
    if count > most:
        raise AttribriskError(
            f"{show(name)} has {count:,} distinct values, too many to report one by one (the limit is "
            f"{most:,}). Use broader groups, or analyse part of the data at a time."
        )


def check_answers(subgroups: Subgroups, in_each: int, most: int) -> None:
    if (count := len(subgroups.labels) * in_each) > most:
        raise AttribriskError(
            f"There would be {count:,} answers for the subgroups of {show(subgroups.name)}, and the limit is "
            f"{most:,}. Use broader groups, or analyse part of the data at a time."
        )
