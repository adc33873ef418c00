"""Read the targets of --baseline, --scenario and --sweep. The text is matched against a grammar, never evaluated."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import attribrisk_py as ar

_RELATIVE = ("scale", "shift", "cap", "floor")
_CALL = re.compile(r"(?:ar\.)?(\w+)\((.*)\)", re.DOTALL)
_LEVEL = r"""\s*("[^"]*"|'[^']*'|[^,]+?)\s*"""  # with or without quotes
_RECODED_PAIR = re.compile(_LEVEL + "(?:(?<![<>])=|:|->)" + _LEVEL + "(?:,|$)")  # old=new, old:new or old->new
_FORMS = (
    "a level, a number, scale(0.9), shift(-5), cap(140), floor(120), recode(old=new, ...), keep() "
    "or partly(TARGET, 0.3)"
)
_SWEEP_POINTS = 21
_DEEPEST_PARTLY = 5  # calls of partly() within each other


def parse_baseline(items: Iterable[str], data: Any) -> dict[str, Any]:
    """Read items of the form COLUMN=TARGET. The columns of `data` show whether a target is a level or a number."""
    baseline = {}
    for item in items:
        column, text = _split(item, data)
        if column in baseline:
            raise ar.AttribriskError(f"{column!r} is given two targets. Keep one, or compare them with --scenario.")
        values = data[column] if list(data.columns).count(column) == 1 else None
        baseline[column] = _target(text, values)
    return baseline


def parse_scenarios(items: Iterable[str], data: Any) -> dict[str, dict[str, Any]]:
    """Read items of the form NAME:COLUMN=TARGET, and return the baseline of each name."""
    scenarios: dict[str, list[str]] = {}
    for item in items:
        name, colon, rest = item.partition(":")
        if not colon or not name.strip():
            raise ar.AttribriskError(f"--scenario takes NAME:COLUMN=TARGET, as in quit:smoke=Never, not {item!r}.")
        scenarios.setdefault(name.strip(), []).append(rest)
    return {name: parse_baseline(targets, data) for name, targets in scenarios.items()}


def parse_sweep(item: str, data: Any) -> tuple[str, list[float], Callable[[float], Any] | None]:
    """Read COLUMN=FROM:TO or COLUMN=RULE(FROM:TO), and return the column, evenly spaced values and the rule."""
    column, text = _split(item, data)
    call = _CALL.fullmatch(text)
    ends = (call[2] if call else text).split(":")
    if len(ends) != 2 or (call and call[1] not in _RELATIVE):
        raise ar.AttribriskError(f"--sweep takes a range, as in sbp=110:160 or sbp=cap(110:160), not {item!r}.")
    low, high = (_number(end, item) for end in ends)
    # Twelve digits drop the rounding error that would otherwise show in the labels.
    values = [float(f"{low + (high - low) * i / (_SWEEP_POINTS - 1):.12g}") for i in range(_SWEEP_POINTS)]
    rule = getattr(ar, call[1]) if call else None
    return column, values, rule


def _split(item: str, data: Any) -> tuple[str, str]:
    """The column, as the data spell it, and the text of its target.

    A column's name and a level may both hold an equals sign, so the cut is at the first one that follows a column.
    """
    cuts = [(_unquote(item[:i]), item[i + 1 :].strip()) for i, char in enumerate(item) if char == "="]
    if not cuts or not cuts[0][0] or not cuts[0][1]:
        raise ar.AttribriskError(f"{item!r} is not COLUMN=TARGET, as in smoke=Never. A target is {_FORMS}.")
    column, text = next((cut for cut in cuts if cut[0] in data.columns), cuts[0])
    alike = [name for name in data.columns if name.casefold() == column.casefold()]
    if len(alike) == 1:
        column = alike[0]
    return column, text


def _target(text: str, values: Any, depth: int = 0) -> Any:
    """A level, a number or a rule, for a column that holds `values`. They are None if there is no such column."""
    is_numeric = values is not None and values.dtype.kind in "iuf" and values.notna().any()
    call = _CALL.fullmatch(text)
    if call is None:
        return _number(_unquote(text), text) if is_numeric else _unquote(text)
    if values is not None and not is_numeric and (values.astype(object) == text).any():
        return _unquote(text)  # a level that only looks like a call, such as "low(<5)"

    rule, inside = call[1], call[2].strip()
    if rule in _RELATIVE:
        return getattr(ar, rule)(_number(inside, text))
    if rule == "keep" and not inside:
        return ar.keep()
    if rule == "partly" and "," in inside and depth < _DEEPEST_PARTLY:
        target, _, share = inside.rpartition(",")
        return ar.partly(_target(target.strip(), values, depth + 1), _number(share, text))
    if rule == "recode":
        inside = inside.removeprefix("{").removesuffix("}")
        left_over = _RECODED_PAIR.sub("", inside)
        if inside and not left_over:
            return ar.recode({_unquote(old): _unquote(new) for old, new in _RECODED_PAIR.findall(inside)})
    raise ar.AttribriskError(f"The target {text!r} is not understood. A target is {_FORMS}.")


def _number(text: str, whole: str) -> float:
    """Read a finite number. `whole` is the target that it is part of, for the refusal."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ar.AttribriskError(f"In the target {whole!r}, {text.strip()!r} is not a number. A target is {_FORMS}.")
    return value


def _unquote(text: str) -> str:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`"
    return text[1:-1] if is_quoted else text
