"""Read COLUMN=TARGET. The text is matched against a small grammar and never evaluated."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import attribrisk_py as ar

_RELATIVE = ("scale", "shift", "cap", "floor")
_CALL = re.compile(r"(?:ar\.)?(\w+)\((.*)\)", re.DOTALL)
_QUOTED_OR_ANY = r"""\s*("[^"]*"|'[^']*'|[^,]+?)\s*"""
_FORMS = (
    "a level, a number, scale(0.9), shift(-5), cap(140), floor(120), recode(old=new, ...), keep() "
    "or partly(TARGET, 0.3)"
)
_SWEEP_POINTS = 21


def parse_baseline(items: Iterable[str], data: Any) -> dict[str, Any]:
    baseline = {}
    for item in items:
        column, text = _split(item, data)
        if column in baseline:
            raise ar.AttribriskError(f"{column!r} is given two targets. Keep one, or compare them with --scenario.")
        baseline[column] = _target(text, data[column] if list(data.columns).count(column) == 1 else None)
    return baseline


def parse_scenarios(items: Iterable[str], data: Any) -> dict[str, dict[str, Any]]:
    named: dict[str, list[str]] = {}
    for item in items:
        name, colon, rest = item.partition(":")
        if not colon or not name.strip():
            raise ar.AttribriskError(f"--scenario takes NAME:COLUMN=TARGET, as in quit:smoke=Never, not {item!r}.")
        named.setdefault(name.strip(), []).append(rest)
    return {name: parse_baseline(each, data) for name, each in named.items()}


def parse_sweep(item: str, data: Any) -> tuple[str, list[float], Callable[[float], Any] | None]:
    column, text = _split(item, data)
    call = _CALL.fullmatch(text)
    ends = (call[2] if call else text).split(":")
    if len(ends) != 2 or (call and call[1] not in _RELATIVE):
        raise ar.AttribriskError(f"--sweep takes a range, as in sbp=110:160 or sbp=cap(110:160), not {item!r}.")
    low, high = (_number(end, item) for end in ends)
    values = [float(f"{low + (high - low) * i / (_SWEEP_POINTS - 1):.12g}") for i in range(_SWEEP_POINTS)]
    return column, values, getattr(ar, call[1]) if call else None


def _split(item: str, data: Any) -> tuple[str, str]:
    """A column's name and a level may both hold an equals sign."""
    cuts = [(_unquote(item[:i]), item[i + 1 :].strip()) for i, char in enumerate(item) if char == "="]
    if not cuts or not cuts[0][0] or not cuts[0][1]:
        raise ar.AttribriskError(f"{item!r} is not COLUMN=TARGET, as in smoke=Never. A target is {_FORMS}.")
    column, text = next((cut for cut in cuts if cut[0] in data.columns), cuts[0])
    alike = [name for name in data.columns if name.casefold() == column.casefold()]
    return alike[0] if len(alike) == 1 else column, text


def _target(text: str, column: Any, depth: int = 0) -> Any:
    numeric = column is not None and column.dtype.kind in "iuf" and column.notna().any()
    call = _CALL.fullmatch(text)
    if call is None or (column is not None and not numeric and (column.astype(object) == text).any()):
        return _number(_unquote(text), text) if numeric else _unquote(text)
    name, inside = call[1], call[2].strip()
    if name in _RELATIVE:
        return getattr(ar, name)(_number(inside, text))
    if name == "keep" and not inside:
        return ar.keep()
    if name == "partly" and "," in inside and depth < 5:
        target, _, share = inside.rpartition(",")
        return ar.partly(_target(target.strip(), column, depth + 1), _number(share, text))
    if name == "recode":
        pair = re.compile(_QUOTED_OR_ANY + "(?:(?<![<>])=|:|->)" + _QUOTED_OR_ANY + "(?:,|$)")
        inside = inside.removeprefix("{").removesuffix("}")
        if inside and not pair.sub("", inside):
            return ar.recode({_unquote(old): _unquote(new) for old, new in pair.findall(inside)})
    raise ar.AttribriskError(f"The target {text!r} is not understood. A target is {_FORMS}.")


def _number(text: str, whole: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ar.AttribriskError(f"In the target {whole!r}, {text.strip()!r} is not a number. A target is {_FORMS}.")
    return value


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text
