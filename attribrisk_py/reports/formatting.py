"""Numbers and lists as a paper prints them."""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import fixed


def percent(value: float) -> str:
    """One decimal, or more where that would show a value as 0 or as 100."""
    if 0.9995 <= value < 1:
        return f"{100 - float(fixed(100 - 100 * value, 1)):.10g}"
    return fixed(100 * value, 1)


def ratio(estimate: float, lower: float, upper: float) -> str:
    """Two decimals, or more where those would hide the distance from 0 or from 1."""
    if estimate == 1 and math.isnan(lower):
        return "1 (reference)"
    distance = max(abs(each - 1) for each in (estimate, lower, upper) if not math.isnan(each)) if estimate > 0 else 1.0
    decimals = 2 + sum(0 < distance < limit for limit in (0.1, 0.005, 0.0005))

    def form(value: float) -> str:
        is_extreme = 0 < value < 0.1 or value >= 1e5
        return f"{value:.2g}" if is_extreme else f"{value:.{decimals}f}"

    return with_limits(form, estimate, lower, upper)


def with_limits(form: Callable[[float], str], estimate: float, lower: float, upper: float, unit: str = "") -> str:
    """As in "26.5% (7.6 to 41.6)"."""
    if math.isnan(estimate):
        return ""
    if math.isnan(lower) or lower == upper:
        return f"{form(estimate)}{unit}"
    return f"{form(estimate)}{unit} ({form(lower)} to {form(upper)})"


def of_estimate(form: Callable[[float], str], estimate: Estimate, unit: str = "") -> str:
    """As `with_limits`, with the estimate's own limits if it has any."""
    (value, _, lower, upper), _ = estimate._row()
    return with_limits(form, value, lower, upper, unit)


def count(value: float, share: float = math.nan) -> str:
    """As in "1,200 (26.5%)". Either part is left out if it is NaN."""
    if math.isnan(value):
        return "" if math.isnan(share) else f"{percent(share)}%"
    number = f"{value:,.0f}" if value >= 100 or value == round(value) else f"{value:.3g}"
    return number if math.isnan(share) else f"{number} ({percent(share)}%)"


def p_value(value: float) -> str:
    """Two or three decimals, or as many as show which side of 0.05 it is on."""
    if math.isnan(value):
        return ""
    if value < 0.001:
        return "<0.001"
    decimals = 2 if value >= 0.1 else next((count for count in range(3, 8) if round(value, count) != 0.05), 3)
    return f"{value:.{decimals}f}"


def number_of_cases(value: float) -> str:
    """A whole number, or two digits of one under 10."""
    return f"{value:z,.0f}" if abs(value) >= 10 else f"{value:z.2g}"


def joined(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def unbroken(heading: str) -> str:
    """So that no line breaks inside "95% CI"."""
    return heading.replace("% CI", "%\N{NO-BREAK SPACE}CI")


def rows_of(table: pd.DataFrame) -> list[list[str]]:
    """A formatted table's header and rows. An outer label, such as the exposure, is shown only where it changes."""
    rows = [[*(str(name).capitalize() for name in table.index.names), *table.columns]]
    last: tuple[str, ...] = ()
    for label, texts in zip(table.index, table.to_numpy().tolist(), strict=True):
        *outer, inner = label = label if isinstance(label, tuple) else (label,)
        rows.append([*("" if label[: i + 1] == last[: i + 1] else part for i, part in enumerate(outer)), inner, *texts])
        last = label
    return rows
