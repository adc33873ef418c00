"""Refuse a stratum that has no rows of the sample, and warn where a few rows decide the result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError, counted, listing, show, warn
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sampled.cells import Cells, parameters
from attribrisk_py.published.sampled.log_risks import Parameters
from attribrisk_py.published.sampled.membership import Membership
from attribrisk_py.study.sample import MUCH_LOST, SampleRows
from attribrisk_py.study.units import Units

_FEW = 10  # subjects in a stratum
_EXTREME = 100.0  # a relative risk, against that of the median person
_MATTERS = 0.1  # of the cases


def check_strata(strata: Strata, acts: Mask, membership: Membership, kind: Ints, used: SampleRows) -> None:
    """`acts` marks the strata in which some exposure has a relative risk, and `kind` is that of each used row."""
    cases, units = strata.cases, used.sampling.units
    if cases is None or not membership.links:
        return
    subjects = membership.totals(kind, used.sampling.subjects, strata.count)
    if (is_empty := acts & (subjects == 0)).any():
        raise no_rows(cases, is_empty, membership)
    matters = acts & (cases.figures("cases", "count").value > 0)
    cases.doubt(
        matters & (subjects < _FEW),
        lambda i: (
            f"has only {counted(subjects[i], 'row')} of the sample{_where(cases, i, membership)}, too few to show its "
            "exposures or their error. Merge strata."
        ),
    )
    if units.kind == "psu" or units.supplied is not None:
        kinds, of_pair = membership.pairs
        psus = pd.Series(_mark_of_psu(units)).groupby(kind).agg(["min", "max"]).reindex(kinds).groupby(of_pair)
        in_one = psus["max"].max() - psus["min"].min() < 0.001
        cases.doubt(
            np.intersect1d(in_one.index[in_one], np.flatnonzero(matters & (subjects >= _FEW))),
            "has all its rows of the sample in one PSU, so its sampling error counts as 0. Merge strata.",
        )


def _mark_of_psu(units: Units) -> Floats:
    """A number for each row. Replicate weights show a PSU by changing all its rows' weights alike."""
    if units.supplied is None:
        return units.of_row.astype(float)
    return (np.cos(np.arange(len(units.supplied.factors))) @ units.supplied.factors)[units.of_row]


def check_loss(cases: InputTable, before: Floats, after: Floats) -> None:
    """Warn of missing values in the strata that hold the cases. The arguments are each stratum's total weight."""
    counts = cases.figures("cases", "count").value
    lost = np.divide(before - after, before, out=np.zeros(len(before)), where=before > 0)
    if counts @ lost > MUCH_LOST * counts.sum():
        cases.doubt(
            np.array([np.argmax(counts * lost)]),
            lambda i: (
                f"loses {lost[i]:.0%} of its people in the sample to missing values, so the rest may not stand for "
                "them. Fill those in, or impute them."
            ),
        )


def no_rows(cases: InputTable, strata: Mask, membership: Membership) -> AttribriskError:
    first, others = int(strata.argmax()), int(strata.sum()) - 1
    more = f" or {counted(others, 'other row')} of cases" if others else ""
    hints = "".join(f" In the sample, {x.own} {_extent(x.labels)}." for x in membership.links)
    mend = "Make the labels agree, merge strata, or leave those cases out."
    if any(link.column == cases.named("age") for link in membership.links):
        mend += (
            " If the exposures have no effect at that age, give risks a column age, such as '25+'. If the sample "
            "records everyone over 80 as 80, label those rows '80+'."
        )
    return AttribriskError(
        f"The sample has no rows for {cases.row(first)}{_where(cases, first, membership)}{more}, once any with missing "
        f"values are left out.{hints} {mend}"
    )


def _extent(labels: list[object]) -> str:
    if len(labels) > 10 and not isinstance(labels[0], str):
        return f"runs from {show(labels[0])} to {show(labels[-1])}"
    return f"is one of {listing(labels)}" if labels else "is always missing"


def _where(cases: InputTable, row: int, membership: Membership) -> str:
    """The labels that `InputTable.row` does not show."""
    shown = {cases.named(role) for role in ("sex", "age", "area", "year")}
    others = ((link.column, cases.labels(link.column)) for link in membership.links if link.column not in shown)
    labels = [f"{column} {show(values[codes[row]])}" for column, (codes, values) in others if codes[row] >= 0]
    return f", with {', '.join(labels)}" if labels else ""


def check_risks(cells: Cells, exposures: Sequence[Exposure], cases: Floats) -> None:
    """Warn of doses for which the relative risk was not meant, and if crude relative risks overlap."""
    given = parameters([each.given.rr for each in exposures], [each.given.edge for each in exposures])
    for exposure in exposures:
        if not all(isinstance(curve, Slope) for curve in exposure.curves):
            _check_reference(cells, exposure, given)
        if any(isinstance(curve, Slope) for curve in exposure.curves):
            _check_extremes(cells, exposure, given, cases)
    if exposures[1:] and any(part.confounding is not None for each in exposures for part in each.parts):
        warn(
            "A crude_rr includes confounding by the other exposures, which the sample's rows allow for already. "
            "So that may count twice. Give as crude_rr a ratio that is adjusted for the other exposures alone, or drop "
            "it."
        )


def _check_reference(cells: Cells, exposure: Exposure, given: Parameters) -> None:
    """Bands of dose are often published without their reference, and the unexposed would take the first one's risk."""
    first = cells.of_curves(exposure, lambda curve: np.where(isinstance(curve, Slope), -np.inf, curve.edges[0]))
    if not (is_below := cells.values(exposure) < first).any():
        return
    least = cells.log_risks(exposure, cells.of_curves(exposure, lambda curve: curve.default_dose)).at(given)[:, 0]
    is_below &= least > 0
    if is_below.any():
        warn(
            f"The curve for {show(exposure.name)} has no point with an rr of 1, so the people of the sample below its "
            f"first dose, {first[is_below][0]:g}, have that dose's relative risk, and nobody can have less. Add the "
            "reference to risks, such as a dose of 0 with an rr of 1."
        )


def _check_extremes(cells: Cells, exposure: Exposure, given: Parameters, cases: Floats) -> None:
    """A slope has no end, so a few wild doses can hold most of the risk."""
    doses = cells.values(exposure)
    log_rr = cells.log_risks(exposure, doses).at(given)[:, 0]
    is_extreme = log_rr > pd.Series(log_rr).groupby(cells.stratum).transform("median").to_numpy() + np.log(_EXTREME)
    if not is_extreme.any():
        return
    risk = cells.weight * cells.observed.ratios(given)[:, 0]
    share = cases[cells.stratum] * risk / np.bincount(cells.stratum, risk)[cells.stratum] / cases.sum()
    if not share[is_extreme].sum() < _MATTERS:
        warn(
            f"The slope gives doses of {show(exposure.name)} such as {doses[log_rr.argmax()]:g} over {_EXTREME:g} "
            "times the median person's risk, and they decide much of the result. Check the units and any codes "
            "for missing. If the doses are real, give the relative risk as points on a curve, which is flat beyond "
            "its last."
        )
