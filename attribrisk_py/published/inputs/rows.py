"""Read the figures in each row of the three input tables, and check each row on its own."""

from enum import IntEnum

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.errors import AttribriskError, did_you_mean, show
from attribrisk_py.published.inputs import uncertainty, units
from attribrisk_py.published.inputs.figures import LOPSIDED, Figures, lopsided
from attribrisk_py.published.inputs.input_table import InputTable

_MOST_TYPED_POINTS = 50  # more come from a program, whose limits are percentiles and need not be symmetric


class Form(IntEnum):
    """How a row of `prevalence` gives the exposure."""

    SHARE = 0  # the share of the population at a level, or in a band of doses
    CASE_SHARE = 1  # the same share among the cases
    DOSE = 2  # one dose for everyone
    NORMAL = 3
    LOGNORMAL = 4


class Prevalence:
    """The rows of `prevalence`. `share` is a prevalence or case_prevalence, and `dose` is a dose or a mean."""

    def __init__(self, table: InputTable) -> None:
        self.table = table
        table.require("exposure")
        table.require("prevalence", "case_prevalence", "dose", "mean")
        _check_exposure_names(table)
        dose, mean = table.figures("dose", "dose"), table.figures("mean", "dose")
        by_unit = units.in_percent(table, dose.given)
        of_cases, of_everyone = _shares(table, "case_prevalence", by_unit), _shares(table, "prevalence", by_unit)
        share = of_cases.where(of_cases.given, of_everyone)
        units.check_shares(table, share.given & ~dose.given)
        self.has_unit_of_dose = mean.given | (dose.given & ~(share.given & units.says_percent(table)))
        self.sd = uncertainty.in_own_cell(table, "sd")
        sd = self.sd.value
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
        self.form = np.select(
            [of_cases.given, share.given, ~(sd > 0), lognormal],
            [Form.CASE_SHARE, Form.SHARE, Form.DOSE, Form.LOGNORMAL],
            default=Form.NORMAL,
        )
        self.share, self.dose = uncertainty.of_share_and_dose(table, share, dose.where(dose.given, mean), by_unit)


class Risks:
    """The rows of `risks`. Each gives the `rr` of a level, of a slope (with `per`) or of a point (with `dose`).

    A slope is flat on one side of its `edge`: below a threshold, or above the optimum if it `is_protective`.
    """

    def __init__(self, table: InputTable) -> None:
        self.table = table
        table.require("exposure")
        table.require("rr")
        table.refuse(table.labels("exposure").codes < 0, "has no exposure. Name it in every row.")
        rr, self.crude = table.figures("rr", "ratio"), table.figures("crude_rr", "ratio").value
        table.refuse(
            (rr.value <= 0) | (self.crude <= 0),
            "has a relative risk that is not positive. Give the ratio, not its log.",
        )
        self.rr = rr = uncertainty.with_limits(table, rr, "ratio")
        self.per, self.dose = uncertainty.without_limits(table, "per"), uncertainty.without_limits(table, "dose")
        threshold, optimum = uncertainty.in_own_cell(table, "threshold"), uncertainty.in_own_cell(table, "optimum")
        self.is_slope = ~np.isnan(self.per)
        self.is_protective = _is_protective(table, rr, self.is_slope, threshold, optimum)
        self.edge = optimum.where(self.is_protective, threshold)
        is_point = ~np.isnan(self.dose)
        table.refuse(
            ~rr.given & ((table.labels("level").codes < 0) | self.is_slope | is_point),
            "has no rr. Give one, which is 1 at the reference.",
        )
        table.refuse(
            self.per <= 0, "has a per that is not positive. For a relative risk of each decrease, give 1 / rr."
        )
        table.refuse(self.is_slope & is_point, "has both per and dose. Keep per for a slope, or dose for a curve.")
        table.refuse(
            ~self.is_slope & threshold.given,
            "has a threshold and no per. Give per for a slope; on a curve, give a point with an rr of 1 instead.",
        )
        exposure = table.labels("exposure").codes
        is_fitted = is_point & (np.bincount(exposure, is_point)[exposure] > _MOST_TYPED_POINTS)
        table.doubt(
            lopsided(rr) & ~is_fitted,
            lambda i: f"has an rr of {rr.value[i]:g}, and its limits, {rr.span(i)}, are {LOPSIDED}.",
        )


def read_counts(table: InputTable) -> Figures:
    cases = table.figures("cases", "count")
    table.refuse(~(cases.value >= 0), "needs a number of cases, 0 or more. Give one, or remove the row.")
    if not cases.value.any():
        raise AttribriskError("Every row of cases has 0 cases, so nothing can be attributed. Give the counts.")
    return uncertainty.with_limits(table, cases, "count")


def _is_protective(table: InputTable, rr: Figures, is_slope: Mask, threshold: Figures, optimum: Figures) -> Mask:
    """Which rows are slopes up to an optimum."""
    table.doubt(
        optimum.given & ~is_slope,
        "has an optimum and no per, so the optimum was not used. Give per for a slope, or drop the optimum.",
    )
    table.doubt(
        optimum.given & threshold.given & is_slope,
        "has both a threshold and an optimum. The optimum was used where the rr is below 1, and otherwise the "
        "threshold. Keep one, or give the curve as points.",
    )
    is_protective = is_slope & optimum.given & (~threshold.given | (rr.value < 1))
    table.doubt(
        is_protective & (rr.value > 1) & ~(rr.lower <= 1),
        "has an optimum and an rr above 1, so the risk rises towards the optimum. If the rr is for a decrease, give "
        "1 / rr. If the exposure is harmful, give a threshold instead.",
    )
    return is_protective


def _check_exposure_names(table: InputTable) -> None:
    codes, names = table.labels("exposure")
    table.refuse(codes < 0, "has no exposure. Name it in every row.")
    is_repeat = pd.Index([plain(str(name)) for name in names]).duplicated()
    table.doubt(
        is_repeat[codes],
        "differs from another exposure only in letter case, and counts as a second one. Remove it, or rename it.",
    )


def _shares(table: InputTable, column: str, by_unit: Mask) -> Figures:
    in_percent = by_unit | (column in table.percent)
    share = table.figures(column, "share", in_percent)
    if in_percent.any():
        as_typed = table.figures(column, "share").value
        has_no_sign = as_typed > share.value
        place = "header" if column in table.percent else "unit"
        if (as_typed[has_no_sign] <= 1).all():
            table.doubt(
                has_no_sign,
                lambda i: (
                    f"has a {column} of {as_typed[i]:g}, which was read as {as_typed[i]:g}% because of its {place}, "
                    f"though none is above 1. Write the sign in each cell, or for shares take it out of the {place}."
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


def _is_lognormal(table: InputTable) -> Mask:
    codes, names = table.labels("distribution")
    known = ["normal", "lognormal"]
    spellings = [plain(str(name)).replace("-", "").replace(" ", "") for name in names]
    words = np.array([*spellings, "normal"])[codes]  # a blank is normal
    table.refuse(
        ~np.isin(words, known),
        lambda i: (
            f"has the distribution {show(names[codes[i]])}. Give normal or lognormal, or bands with a dose and a "
            f"prevalence.{did_you_mean(words[i], known)}"
        ),
    )
    return words == "lognormal"
