"""Read the limits or the standard error that go with a row's estimate."""

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import note
from attribrisk_py.published.compute.draws import Z95
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.typed_numbers import Kind

_POSSIBLE_LIMITS = {"share": "between 0 and 1", "ratio": "above 0", "count": "at 0 or above"}


def of_share_and_dose(table: InputTable, share: Figures, dose: Figures, by_unit: Mask) -> tuple[Figures, Figures]:
    """The shares and the doses, each with the limits that belong to it.

    A band has both, and one pair of limits. Those belong to the share, unless only the dose lies between them.
    """
    kind: Kind = "share" if share.given.any() else "dose"
    lower, upper = (table.figures(x, kind, _in_percent(table, x, by_unit)).value for x in ("lower", "upper"))
    lowest_dose, highest_dose = (table.figures(x, kind).value for x in ("lower", "upper"))
    hold_share = (lower <= share.value) & (share.value <= upper) & (upper <= 1)
    hold_dose = (lowest_dose <= dose.value) & (dose.value <= highest_dose)
    for_share = share.given & (hold_share | ~hold_dose)
    return (
        with_limits(table, share, "share", for_share, (lower, upper), by_unit),
        with_limits(table, dose, "dose", ~for_share, (lowest_dose, highest_dose)),
    )


def with_limits(
    table: InputTable,
    typed: Figures,
    kind: Kind,
    rows: Mask | None = None,
    limits: tuple[Floats, Floats] | None = None,
    by_unit: Mask | bool = False,
) -> Figures:
    """Add the limits in the columns lower and upper, or else those from se, to the estimates of these `rows`.

    `limits` holds lower and upper if the caller has read them already. `by_unit` marks the rows in percentages.
    """
    rows = typed.given if rows is None else rows & typed.given
    limits = limits or (table.figures("lower", kind).value, table.figures("upper", kind).value)
    lower, upper = (np.where(rows, limit, np.nan) for limit in limits)
    table.refuse(np.isnan(lower) != np.isnan(upper), "has only one of lower and upper. Give both, or neither.")
    table.refuse(
        np.abs(typed.lower - lower) + np.abs(typed.upper - upper) > 1e-9,
        "has one pair of limits beside its estimate and another in lower and upper. Keep one.",
    )
    figures = typed.where(np.isnan(lower), (typed.value, lower, upper))
    percent = _in_percent(table, "se", by_unit) if kind == "share" else False
    se = table.figures("se", "share" if table.name == "prevalence" else "dose", percent).value
    from_se = rows & np.isnan(figures.lower) & ~np.isnan(se)
    if from_se.any():
        figures = figures.where(~from_se, _from_se(table, typed.value, np.where(from_se, se, 0.0), kind))
        if kind == "share":
            _check_se_units(table, typed.value, np.where(from_se, se, 0.0), bool(np.any(percent)))
    if table.is_download:  # GBD's estimate is a mean of draws, which can lie outside their percentiles
        if np.any((figures.lower < 0) | (figures.lower > figures.value) | (figures.upper < figures.value)):
            note(
                "Some limits of cases were below 0, or did not hold their count. They were moved to 0 or to the count."
            )
        figures = Figures(
            figures.value, np.clip(figures.lower, 0, figures.value), np.maximum(figures.upper, figures.value)
        )
    table.refuse(
        (figures.lower > figures.value) | (figures.upper < figures.value),
        lambda i: (
            f"has the limits {figures.span(i)}, which do not hold its estimate, {figures.value[i]:g}. Check that "
            "all three are in the same units, and that lower and upper have not changed places."
        ),
    )
    if kind in _POSSIBLE_LIMITS:
        is_too_low = figures.lower <= 0 if kind == "ratio" else figures.lower < 0
        is_too_high = (figures.upper > 1) & (kind == "share")
        table.refuse(
            (is_too_low | is_too_high) & ~from_se,
            lambda i: f"has the limits {figures.span(i)}. Give limits {_POSSIBLE_LIMITS[kind]}.",
        )
    return figures


def _from_se(table: InputTable, value: Floats, se: Floats, kind: Kind) -> Figures:
    """95% limits, which are symmetric on the log scale for a ratio and on the logit scale for a share."""
    table.refuse(se < 0, "has a negative se. Give the standard error, 0 or more.")
    margins = Z95 * np.outer([-1, 1], se)
    if kind == "ratio":
        note("Each se in risks is taken as the standard error of log(rr).")
        return Figures(value, *(value * np.exp(margins)))
    limits = value + margins
    if kind == "share":
        table.refuse(se >= 0.5, "has an se too large for a prevalence. Give it as a share, as in 0.012 or '1.2%'.")
        note("Each se of a prevalence is taken as that of the share itself, not of its logit.")
        on_logit = special.expit(special.logit(value) + margins / (value * (1 - value)))
        limits = np.where((value > 0) & (value < 1), on_logit, np.clip(limits, 0, 1))
    return Figures(value, *np.where(se > 0, limits, value))


def _check_se_units(table: InputTable, share: Floats, se: Floats, in_percent: bool) -> None:
    """Warn of standard errors that may be percentage points read as shares, or the reverse."""
    # A share from n people has the variance p (1 - p) / n, and no survey has fewer than 10.
    widest = np.sqrt(share * (1 - share) / 10)
    table.doubt(
        (se > widest) & (widest > 0),
        lambda i: (
            f"has an se of {100 * se[i]:g} percentage points on a prevalence of {100 * share[i]:g}%, as if from under "
            f"10 people. For {se[i]:g} points, write '{se[i]:g}%'. If it is that uncertain, give lower and upper."
        ),
    )
    if "se" not in table.percent and in_percent:
        as_typed = table.figures("se", "share").value
        has_no_sign = (se > 0) & (as_typed > se)
        if (as_typed <= widest)[has_no_sign].all():
            table.doubt(
                has_no_sign,
                "has an se that was read in percentage points, like its prevalence, and is small enough to be a share. "
                "Give it in points, and name the column 'se (%)'.",
            )


def _in_percent(table: InputTable, column: str, by_unit: Mask | bool) -> Mask | bool:
    """Whether limits or standard errors are percentages: by their header, that of the prevalence, or the unit."""
    return by_unit | bool(table.percent & {column, "prevalence", "case_prevalence"})


def in_own_cell(table: InputTable, column: str) -> Figures:
    """A threshold, optimum or sd. The columns lower and upper belong to another figure, so limits are in its cell."""
    figures = table.figures(column, "dose")
    is_unusable = (figures.lower > figures.value) | (figures.upper < figures.value)
    if column == "sd":
        is_unusable |= figures.uncertain & (figures.value <= 0)
    table.doubt(
        is_unusable,
        lambda i: f"has limits, {figures.span(i)}, that do not fit its {column}, and they were not used. Correct them.",
    )
    return figures.where(~is_unusable, (figures.value, np.nan, np.nan))


def without_limits(table: InputTable, column: str) -> Floats:
    figures = table.figures(column, "dose")
    table.doubt(figures.uncertain, f"has limits on its {column}, which were not used. Give the {column} alone.")
    return figures.value
