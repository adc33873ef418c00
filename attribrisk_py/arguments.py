"""Checks of the numbers that users pass as options."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from attribrisk_py.errors import AttribriskError, show, warn

DESIGNS = ("case-control", "cohort", "cross-sectional")


def number(argument: str, value: object) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise AttribriskError(f"{argument} must be a finite number, not {show(value)}.")
    return float(value)


def proportion(argument: str, value: object, *, closed: bool = False) -> float:
    """`value` as a float between 0 and 1; `closed` admits the two ends."""
    share = number(argument, value)
    if not (0 <= share <= 1 if closed else 0 < share < 1):
        mend = f" For {share:g}%, write {share / 100:g}." if 1 < share < 100 else ""
        ends = "" if closed else " (both excluded)"
        raise AttribriskError(f"{argument} must lie between 0 and 1{ends}, not {show(value)}.{mend}")
    return share


def whole_number(argument: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` as an int from `least` to `most`."""
    count = number(argument, value)
    if not count.is_integer() or not least <= count <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise AttribriskError(f"{argument} must be a whole number {span}, not {show(value)}.")
    return int(count)


def confidence(value: object) -> float:
    """The level of an interval."""
    conf = proportion("conf", value)
    if conf <= 0.1:
        warn(f"conf={conf:g} asks for a {100 * conf:g}% interval. For {100 - 100 * conf:g}%, pass conf={1 - conf:g}.")
    return conf


def seed(value: Any) -> int:
    """One integer, so that every follow-up question meets the same draws. None gives a fresh one."""
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(2**63))
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise AttribriskError(f"seed must be a whole number of at least 0, or a numpy Generator, not {show(value)}.")
    return int(value)
