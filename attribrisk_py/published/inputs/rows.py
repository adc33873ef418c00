"""What each row of the three tables says, checked on its own."""

from enum import IntEnum

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import AttribriskError, did_you_mean, note, show
from attribrisk_py.published.compute.draws import Z95
from attribrisk_py.published.inputs import typed_numbers
from attribrisk_py.published.inputs.input_table import Figures, Table

LOPSIDED = "far from symmetric about it on the log scale, which is usually a typing slip. Check all three"


class Form(IntEnum):
    """How a row of `prevalence` gives the exposure."""

    SHARE = 0  # of a level or band
    CASE_SHARE = 1
    DOSE = 2
    NORMAL = 3
    LOGNORMAL = 4


class Prevalence:
    def __init__(self, table: Table) -> None:
        self.table = table
        table.require("exposure")
        table.require("prevalence", "case_prevalence", "dose", "mean")
        table.refuse(table.labels("exposure").codes < 0, "has no exposure. Name it in every row.")
        codes, names = table.labels("exposure")
        spelt = pd.Index([typed_numbers.plain(str(name)) for name in names])
        table.doubt(
            spelt.duplicated()[codes],
            "differs from another exposure only in letter case, and counts as a second one. Remove it, or rename it.",
        )
        of_cases, of_all = _shares(table, "case_prevalence"), _shares(table, "prevalence")
        share = of_cases.where(of_cases.given, of_all)
        dose, mean = table.figures("dose", "dose"), table.figures("mean", "dose")
        self.sd = sd = table.figures("sd", "dose").value
        table.refuse(
            ~(share.given | dose.given | mean.given), "has no prevalence, dose or mean. Give one, or remove the row."
        )
        table.refuse(
            mean.given & (share.given | dose.given),
            "has a mean beside a prevalence or dose. A mean and sd describe everyone; a band has a dose and a "
            "prevalence. Keep one of the two.",
        )
        table.refuse(
            mean.given & ~(sd >= 0), "needs an sd of 0 or more with its mean. If everyone has that value, call it dose."
        )
        table.refuse(~mean.given & (sd > 0), "has an sd and no mean. Give the mean, or a standard error as se.")
        lognormal = _is_lognormal(table) & mean.given
        table.refuse(
            lognormal & (mean.value <= 0),
            "is lognormal, so its mean must be positive. Give it in the exposure's units.",
        )
        forms = [of_cases.given, share.given, ~(sd > 0), lognormal]
        self.form = np.select(forms, [Form.CASE_SHARE, Form.SHARE, Form.DOSE, Form.LOGNORMAL], Form.NORMAL)

        # A band has two estimates. Its limits belong to the prevalence, unless they hold only the dose.
        dose = dose.where(dose.given, mean)
        kind: typed_numbers.Kind = "share" if share.given.any() else "dose"
        lower, upper = (table.figures(x, kind, _in_percent(table, x)).value for x in ("lower", "upper"))
        least, most = (table.figures(x, kind).value for x in ("lower", "upper"))
        holds_share = (lower <= share.value) & (share.value <= upper) & (upper <= 1)
        for_share = share.given & (holds_share | ~((least <= dose.value) & (dose.value <= most)))
        self.share = _with_limits(table, share, "share", for_share, (lower, upper))
        self.dose = _with_limits(table, dose, "dose", ~for_share, (least, most))


class Risks:
    def __init__(self, table: Table) -> None:
        self.table = table
        table.require("exposure")
        table.require("rr")
        table.refuse(table.labels("exposure").codes < 0, "has no exposure. Name it in every row.")
        rr, self.crude = table.figures("rr", "ratio"), table.figures("crude_rr", "ratio").value
        table.refuse(
            (rr.value <= 0) | (self.crude <= 0),
            "has a relative risk that is not positive. Give the ratio, not its log.",
        )
        self.rr = rr = _with_limits(table, rr, "ratio")
        self.per, self.threshold, self.dose = (table.figures(x, "dose").value for x in ("per", "threshold", "dose"))
        self.is_slope, is_point = ~np.isnan(self.per), ~np.isnan(self.dose)
        table.refuse(
            ~rr.given & ((table.labels("level").codes < 0) | self.is_slope | is_point),
            "has no rr. Give one, which is 1 at the reference.",
        )
        table.refuse(
            self.per <= 0, "has a per that is not positive. For a relative risk of each decrease, give 1 / rr."
        )
        table.refuse(self.is_slope & is_point, "has both per and dose. Keep per for a slope, or dose for a curve.")
        table.refuse(
            ~self.is_slope & ~np.isnan(self.threshold),
            "has a threshold and no per. Give per for a slope; on a curve, give a point with an rr of 1 instead.",
        )
        table.doubt(
            lopsided(rr), lambda i: f"has an rr of {rr.value[i]:g}, and its limits, {_span(rr, i)}, are {LOPSIDED}."
        )


def read_cases(table: Table) -> Figures:
    table.require("cases")
    cases = table.figures("cases", "count")
    table.refuse(~(cases.value >= 0), "needs a number of cases, 0 or more. Give one, or remove the row.")
    if not cases.value.any():
        raise AttribriskError("Every row of cases has 0 cases, so nothing can be attributed. Give the counts.")
    return _with_limits(table, cases, "count")


def lopsided(rr: Figures) -> Mask:
    """Whether one arm of the interval is over 5/3 of the other on the log scale, beyond what rounding explains."""
    figures = np.array(rr)
    unit = np.full(figures.shape[1], 1e-4)
    for places in (3, 2, 1):
        unit[np.all(np.abs(figures.round(places) - figures) < 1e-9, axis=0)] = 10.0**-places
    value, lower, upper = np.log(figures)
    rounding = unit / 2 * (np.array([1, 0.5, 0.5]) @ (1 / figures))
    return np.abs(value - (lower + upper) / 2) - rounding > (upper - lower) / 8


def _shares(table: Table, column: str) -> Figures:
    share = table.figures(column, "share", column in table.percent)
    if column in table.percent:
        unsigned = table.figures(column, "share").value
        if (unsigned[bare := unsigned > share.value] <= 1).all():
            table.doubt(
                bare,
                lambda i: (
                    f"has a {column} of {unsigned[i]:g}, which was read as {unsigned[i]:g}% because of its header, "
                    "though none is above 1. Write the sign in each cell, or for shares take it out of the header."
                ),
            )
    table.refuse(
        (share.value < 0) | (share.value > 1),
        lambda i: (
            f"has a {column} of {share.value[i]:g}, and a share lies between 0 and 1. If these are percentages, "
            "divide them all by 100 or write them with the sign, as in '8.5%'."
        ),
    )
    return share


def _in_percent(table: Table, column: str) -> bool:
    """Limits and standard errors follow the header of their prevalence."""
    return bool(table.percent & {column, "prevalence", "case_prevalence"})


def _is_lognormal(table: Table) -> Mask:
    codes, names = table.labels("distribution")
    known = ["normal", "lognormal"]
    words = np.array([*(typed_numbers.plain(str(name)).replace("-", "").replace(" ", "") for name in names), "normal"])[
        codes
    ]
    table.refuse(
        ~np.isin(words, known),
        lambda i: (
            f"has the distribution {show(names[codes[i]])}. Give normal or lognormal, or bands with a dose and a "
            f"prevalence.{did_you_mean(words[i], known)}"
        ),
    )
    return words == "lognormal"


def _with_limits(
    table: Table,
    typed: Figures,
    kind: typed_numbers.Kind,
    own: Mask | None = None,
    limits: tuple[Floats, Floats] | None = None,
) -> Figures:
    """Add the limits from the columns lower and upper, or else se, in the rows where they are this estimate's `own`."""
    own = typed.given if own is None else own & typed.given
    limits = limits or (table.figures("lower", kind).value, table.figures("upper", kind).value)
    lower, upper = (np.where(own, each, np.nan) for each in limits)
    table.refuse(np.isnan(lower) != np.isnan(upper), "has only one of lower and upper. Give both, or neither.")
    table.refuse(
        np.abs(typed.lower - lower) + np.abs(typed.upper - upper) > 1e-9,
        "has one pair of limits beside its estimate and another in lower and upper. Keep one.",
    )
    figures = typed.where(np.isnan(lower), (typed.value, lower, upper))
    percent = kind == "share" and _in_percent(table, "se")
    se = table.figures("se", "share" if table.name == "prevalence" else "dose", percent).value
    if (from_se := own & np.isnan(figures.lower) & ~np.isnan(se)).any():
        figures = figures.where(~from_se, _from_se(table, typed.value, np.where(from_se, se, 0.0), kind))
    table.refuse(
        (figures.lower > figures.value) | (figures.upper < figures.value),
        lambda i: (
            f"has the limits {_span(figures, i)}, which do not hold its estimate, {figures.value[i]:g}. Check that "
            "all three are in the same units, and that lower and upper have not changed places."
        ),
    )
    impossible, bounds = {
        "share": ((figures.lower < 0) | (figures.upper > 1), "between 0 and 1"),
        "ratio": (figures.lower <= 0, "above 0"),
        "count": (figures.lower < 0, "at 0 or above"),
        "dose": (np.zeros(len(table), bool), ""),
    }[kind]
    table.refuse(impossible & ~from_se, lambda i: f"has the limits {_span(figures, i)}. Give limits {bounds}.")
    return figures


def _from_se(table: Table, value: Floats, se: Floats, kind: typed_numbers.Kind) -> Figures:
    table.refuse(se < 0, "has a negative se. Give the standard error, 0 or more.")
    margins = Z95 * np.outer([-1, 1], se)
    if kind == "ratio":
        note("Each se in risks is taken as the standard error of log(rr).")
        return Figures(value, *(value * np.exp(margins)))
    limits = value + margins
    if kind == "share":
        table.refuse(se >= 0.5, "has an se too large for a prevalence. Give it as a share, as in 0.012 or '1.2%'.")
        _check_se_units(table, value, se)
        note("Each se of a prevalence is taken as that of the share itself, not of its logit.")
        on_logit = special.expit(special.logit(value) + margins / (value * (1 - value)))
        limits = np.where((value > 0) & (value < 1), on_logit, np.clip(limits, 0, 1))
    return Figures(value, *np.where(se > 0, limits, value))


def _check_se_units(table: Table, share: Floats, se: Floats) -> None:
    """A share from n people has the variance p (1 - p) / n, and no survey has fewer than 10."""
    widest = np.sqrt(share * (1 - share) / 10)
    table.doubt(
        (se > widest) & (widest > 0),
        lambda i: (
            f"has an se of {100 * se[i]:g} percentage points on a prevalence of {100 * share[i]:g}%, as if from under "
            f"10 people. For {se[i]:g} points, write '{se[i]:g}%'. If it is that uncertain, give lower and upper."
        ),
    )
    if "se" not in table.percent and _in_percent(table, "se"):
        unsigned = table.figures("se", "share").value
        if (unsigned <= widest)[bare := (se > 0) & (unsigned > se)].all():
            table.doubt(
                bare,
                "has an se that was read in percentage points, like its prevalence, and is small enough to be a share. "
                "Give it in points, and name the column 'se (%)'.",
            )


def _span(figures: Figures, row: int) -> str:
    return f"{figures.lower[row]:g} to {figures.upper[row]:g}"
