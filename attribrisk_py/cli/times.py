"""Read the times of --horizon and --over-time.

A comma in them may separate two times, set off thousands, or be meant as a decimal mark.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import attribrisk_py as ar
from attribrisk_py.cli.output import tell

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_FROM_ENTRY = re.compile(r"(?:ar\.)?from[-_]entry\((.*)\)")


def horizons(text: str | None) -> Iterator[Any]:
    """The readings of --horizon to try in turn: 30,365 is a window only if the data rule out 30365."""
    if text is None:
        yield None
    elif call := _FROM_ENTRY.fullmatch(text.strip()):
        yield ar.from_entry(_number(call[1], "--horizon"))
    elif "," not in text or ":" in text:
        ends = [_number(end, "--horizon") for end in text.strip("()[] ").split(":")]
        yield ends if len(ends) > 1 else ends[0]
    else:
        if _THOUSANDS.fullmatch(text.strip()):
            yield _number(text, "--horizon")
        yield _numbers(text, "--horizon")


def warn_of_comma(text: str | None, horizon: Any) -> None:
    """Say which `horizon` a text was read as, if it has one comma and nothing that shows what the comma means."""
    if text is None or text.count(",") != 1 or re.search(r"[:(\[]", text):
        return
    left, right = map(str.strip, text.split(","))
    reading = f"the window from {left} to {right}" if isinstance(horizon, list) else f"the time {horizon}"
    one_time = f"{left}{right}" if _THOUSANDS.fullmatch(text.strip()) else f"{left}.{right}"
    tell(
        "Warning",
        f"--horizon {text} was read as {reading}. Write {one_time} for one time, or {left}:{right} for a window.",
    )


def over_time(text: str) -> list[float] | None:
    """The times of --over-time, or None for the even grid. Warns where 1,000 may have been meant as one time."""
    if text == "grid":
        return None
    times = _numbers(text, "--over-time")
    pieces = text.strip("()[] ").split(",")
    for left, right in pairwise(pieces):
        is_odd_as_a_list = right.startswith("0") or len(pieces) == 2 or times != sorted(times)
        if re.fullmatch(r"[1-9],\d{3}", f"{left},{right}") and is_odd_as_a_list:
            tell(
                "Warning",
                f"--over-time takes {left},{right} as two times. For one, write {left}{right}. For two, write "
                f"{left}.0,{right}.",
            )
    return times


def _numbers(text: str, flag: str) -> list[float]:
    return [_number(piece, flag) for piece in text.strip("()[] ").split(",")]


def _number(text: str, flag: str) -> float:
    try:
        number = float(text.replace(",", "") if _THOUSANDS.fullmatch(text.strip()) else text)
    except ValueError:
        raise ar.AttribriskError(
            f"{flag} has {text.strip()!r}, which is not a number. Write times as in --horizon 2.5, --horizon 5:10, "
            '--horizon "from_entry(5)" or --over-time 2,5,10.'
        ) from None
    return int(number) if number.is_integer() else number
