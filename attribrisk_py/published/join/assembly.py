"""Build each exposure from its rows, in parts whose cells take one form, and refuse what does not fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean, listing, note
from attribrisk_py.published.compute.curves import Curve, Slope
from attribrisk_py.published.compute.distributions import Spread
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.exposure import Exposure, Input
from attribrisk_py.published.compute.groups import ByLevel, Drawn, Groups
from attribrisk_py.published.inputs.input_table import find, misspelt
from attribrisk_py.published.inputs.rows import Form, Prevalence, Risks
from attribrisk_py.published.join.exposure_rows import Matched, Shape
from attribrisk_py.published.join.matcher import Matcher
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally


def assemble(
    prevalence: Prevalence, risks: Risks, strata: Strata, correlation: Mapping[Any, float], by_default: bool
) -> list[Exposure]:
    """The exposures, in the order of `prevalence`. With `by_default`, no baseline names their targets."""
    (own, names), (codes, theirs) = prevalence.table.labels("exposure"), risks.table.labels("exposure")
    of_risk = find(theirs, names)[codes]
    risks.table.refuse(
        of_risk < 0,
        lambda i: (
            f"has an exposure that prevalence lacks. Those are {listing(names)}."
            f"{did_you_mean(theirs[codes[i]], names)} Correct it, give its prevalence, or remove the row."
        ),
    )
    matchers = Matcher(prevalence.table, strata), Matcher(risks.table, strata)
    for matcher, exposure in zip(matchers, (own, of_risk), strict=True):
        matcher.check_labels(exposure)
    exposures, tally = [], Tally()
    for k, name in enumerate(names):
        rows = np.flatnonzero((own == k) & matchers[0].matches), np.flatnonzero((of_risk == k) & matchers[1].matches)
        if not (of_risk == k).any():
            prevalence.table.doubt(own == k, "has an exposure that risks lacks, so it has no effect. Give it an rr.")
        found = Matched(name, prevalence, risks, matchers, *rows)
        exposures.append(_exposure(found, correlation[name], tally))
        if by_default:
            found.check_default_target()
    _check_reach(exposures, strata, risks)
    return exposures


def _exposure(found: Matched, correlation: float, tally: Tally) -> Exposure:
    groups = [
        np.append(matcher.groups(rows), len(rows))
        for matcher, rows in zip(found.matchers, (found.own, found.theirs), strict=True)
    ]
    inputs = (
        Input(Uncertain(found.share, "logit").share_a_sample(groups[0]), found.sets, groups[0]),
        Input(Uncertain(found.dose, "plain"), found.sets, groups[0]),
        Input(Uncertain(found.rr, "log").share_a_reference(groups[1], correlation), found.risk_sets, groups[1]),
    )
    for figures, side in ((found.share, 0), (found.dose, 0), (found.rr, 1)):
        rows, slots = ((found.own, found.level), (found.theirs, found.slot))[side]
        if len(unsure := np.flatnonzero(figures.uncertain)):
            found.matchers[side].check_copies(rows[unsure], slots[unsure], figures.take(unsure))
    parts, cell = _parts(found, tally)
    return Exposure(found.name, found.levels, inputs, parts, cell, found.floated)


def _parts(found: Matched, tally: Tally) -> tuple[list[Groups | Spread], Ints]:
    cells = distinct([found.sets.of_stratum[found.reach], found.risk_sets.of_stratum[found.reach]], len(found.reach))
    strata = found.reach[cells.first]
    sets, risk_sets = found.sets.of_stratum[strata], found.risk_sets.of_stratum[strata]
    risk_rows = found.risk_sets.rows
    form, shape = found.form[found.sets.rows[sets, 0]], found.shape[risk_rows[risk_sets, 0]]
    slots = len(found.levels) - 1 if (shape == Shape.LEVEL).any() else found.sets.rows.shape[1]
    tally.add(found.name, slots, len(strata))
    has_crude = ~np.isnan(found.confounding[risk_rows])
    found.risks.table.refuse(
        found.theirs[risk_rows[has_crude.any(axis=1)[:, None] & ~has_crude & (found.rr.value[risk_rows] != 1)]],
        "has no crude_rr, and other rows for its stratum have one. Give it for all of them.",
    )
    is_crude = has_crude.any(axis=1)[risk_sets] & (form != Form.CASE_SHARE)
    points = (risk_rows >= 0).sum(axis=1)[risk_sets] * (shape == Shape.POINT)
    kinds = distinct([form, shape, points, is_crude], len(strata))
    parts = [_part(found, strata[kinds.of_row == i], bool(is_crude[first])) for i, first in enumerate(kinds.first)]
    place, cell = np.empty(len(strata), dtype=np.intp), np.full(found.strata.count, -1)
    place[np.argsort(kinds.of_row, kind="stable")] = np.arange(len(strata))
    cell[found.reach] = place[cells.of_row]
    _check_case_shares(found, found.reach[form[cells.of_row] == Form.CASE_SHARE])
    return parts, cell


def _part(found: Matched, strata: Ints, is_crude: bool) -> Groups | Spread:
    """For cells of one kind, each given by one of its strata."""
    sets, of_cell = np.unique(found.sets.of_stratum[strata], return_inverse=True)
    risk_sets, risk_of_cell = np.unique(found.risk_sets.of_stratum[strata], return_inverse=True)
    rows, risk_rows = _trimmed(found.sets.rows[sets]), _trimmed(found.risk_sets.rows[risk_sets])
    form, given = found.form[rows[0, 0]], Drawn(found.share.value[None], found.dose.value[None], found.rr.value[None])
    confounding = np.nan_to_num(found.confounding, nan=1.0) if is_crude else None
    risk: ByLevel | Curve
    if found.shape[risk_rows[0, 0]] == Shape.LEVEL:
        found.prevalence.table.refuse(
            found.own[rows[0][~found.is_share[rows[0]]]],
            "gives a dose, and its relative risks are by level. Give a level and a prevalence, or per in risks.",
        )
        rows, risk_rows = _by_level(found, rows, found.level), _by_level(found, risk_rows, found.risk_level)
        _check_levels(found, rows[:, of_cell], risk_rows[:, risk_of_cell], strata)
        risk, codes = ByLevel(risk_rows, risk_of_cell), found.risk_level[risk_rows][:, risk_of_cell]
        whole = np.full(len(sets), found.floated is not None)
    else:
        risk, codes = _curve(found, risk_rows, risk_of_cell), found.level[rows][:, of_cell]
        found.prevalence.table.refuse(
            found.own[rows[~found.dose.given[rows]]],
            "has no dose, and its relative risk is a slope or a curve. Give the dose, or an rr for each level.",
        )
        _check_units(found, rows[:, of_cell], risk)
        if form in (Form.NORMAL, Form.LOGNORMAL):
            sd = found.prevalence.sd[found.own[rows[0]]]
            lines = None if confounding is None else risk.lines(confounding[None])
            return _bounded(found, Spread(rows[0], of_cell, sd, form == Form.LOGNORMAL, risk, lines, given))
        whole = found.complete[sets]
        _check_rest(found, sets[of_cell], risk)
    codes = np.vstack([codes, np.full(len(strata), len(found.levels) - 1)])
    return Groups(rows, of_cell, whole, form == Form.CASE_SHARE, codes, found.levels, risk, confounding, given)


def _by_level(found: Matched, rows: Ints, level: Ints) -> Ints:
    """One slot for each level but the reference."""
    dense = np.full((len(found.levels) + 1, rows.shape[1]), -1)
    dense[level[rows], np.arange(rows.shape[1])] = rows
    return dense[:-2] if len(dense) > 2 else dense[-1:]


def _check_levels(found: Matched, rows: Ints, risk_rows: Ints, strata: Ints) -> None:
    for level, cell in np.argwhere((found.share.value[rows] > 0) & (risk_rows < 0))[:1]:
        where = f" for {found.strata.describe(strata[cell])}"
        found.refuse_level(found.own[rows[[level], cell]], np.array([level]), where)
    matters = (found.rr.value != 1) | found.rr.uncertain
    for level, cell in np.argwhere((rows < 0) & matters[risk_rows] & ~found.complete[found.sets.of_stratum[strata]]):
        found.risks.table.refuse(
            found.theirs[risk_rows[[level], cell]],
            f"has a level with no prevalence for {found.strata.describe(strata[cell])}. Give one, which can be 0.",
        )


def _curve(found: Matched, rows: Ints, of_cell: Ints) -> Curve:
    risks, theirs = found.risks, found.theirs[rows]
    if found.shape[rows[0, 0]] == Shape.SLOPE:
        threshold = risks.threshold[theirs]
        edges = np.where(np.isnan(threshold), -np.inf, threshold)
        return Slope(rows, edges, of_cell, threshold[0], risks.per[theirs[0]])
    if len(rows) == 1:
        risks.table.refuse(
            theirs[0],
            "is the only point of its curve. Add the reference dose with an rr of 1, or for a slope give per.",
        )
    rr, doses = found.rr.value[rows], risks.dose[theirs]
    if (rr.min(axis=0) > 1).any():
        note(f"A curve for {found.name} has no point with an rr of 1, and is flat beyond its outermost points.")
    lowest = np.lexsort((found.rr.uncertain[rows], rr), axis=0)[0]
    return Curve(rows, doses, of_cell, doses[lowest, np.arange(rows.shape[1])])


def _check_units(found: Matched, rows: Ints, curve: Curve) -> None:
    """A curve is flat beyond its points, so doses in other units give a tame number, and a wrong one."""
    first, last = curve.edges[0, curve.of_cell], curve.edges[-1, curve.of_cell]
    last = np.full_like(last, np.inf) if isinstance(curve, Slope) else last
    doses = np.where(rows >= 0, found.dose.value[rows], 0.0)
    least, most = np.where(doses > 0, doses, np.inf).min(axis=0), doses.max(axis=0)
    sd = np.nan_to_num(found.prevalence.sd[found.own[rows[0]]])
    above = (most > 0) & (last > 0) & (least > 3 * last)
    below = (most > 0) & (3 * most < first) & (most + 4 * sd < first)
    # Some strata can lie far below a curve that starts near 0, as clean air does.
    below &= (2 * first > last - first) | (found.dose.value.max() < first / 3)
    for cell in np.flatnonzero(above | below)[:1]:
        span = f"starts at {first[cell]:g}" if below[cell] else f"ends at {last[cell]:g}"
        found.prevalence.table.doubt(
            found.own[rows[0, above | below]],
            f"has doses far {'below' if below[cell] else 'above'} its relative risk's curve, which {span} and was "
            "taken as flat beyond. Check that both tables are in the same units. If they are, give the relative "
            "risk as points that reach these doses.",
        )


def _check_rest(found: Matched, sets: Ints, curve: Curve) -> None:
    """Those whom the bands leave over have a relative risk of 1, which only a threshold makes natural."""
    natural = isinstance(curve, Slope) & ~np.isnan(curve.lowest) | (found.rr.value[curve.rows[0]] == 1)
    for short in sets[~found.complete[sets] & ~natural[curve.of_cell]][:1]:
        found.prevalence.table.doubt(
            found.rows_of(short),
            f"and the other bands of its stratum hold {found.total[short]:.4g} of the people. The rest have no "
            "dose, and keep a relative risk of 1. Give them a band of their own, so that the shares sum to 1.",
        )


def _bounded(found: Matched, spread: Spread) -> Spread:
    if spread.lognormal and isinstance(spread.curve, Slope):
        rows = found.own[spread.rows[spread.of_cell]]
        fault = (
            "is lognormal, with so long a tail that under a slope {} rests on doses that one person in a billion "
            "has. Give the relative risk as points on a curve, which is flat beyond the last one."
        )
        found.prevalence.table.refuse(rows[~(spread.remote(spread.given) < 1e-4)], fault.format("the result"))
        steepest = spread.given._replace(rr=np.fmax(found.rr.value, found.rr.upper)[None])
        found.prevalence.table.doubt(rows[~(spread.remote(steepest) < 1e-3)], fault.format("the upper limit"))
    return spread


def _check_case_shares(found: Matched, strata: Ints) -> None:
    if found.strata.table is not None and len(strata):
        disease, sets = found.strata.table.labels("disease").codes[strata], found.sets.of_stratum[strata]
        pairs = distinct([sets, disease], len(sets))
        for shared in np.flatnonzero(np.bincount(sets[pairs.first]) > 1)[:1]:
            found.prevalence.table.doubt(
                found.rows_of(shared)[:1],
                "gives one case_prevalence for several diseases, though the cases of each have their own. Give a "
                "row for each disease.",
            )


def _trimmed(rows: Ints) -> Ints:
    """Slots x sets, without the slots that none of them fills."""
    return np.ascontiguousarray(rows[:, (rows >= 0).any(axis=0)].T)


def _check_reach(exposures: list[Exposure], strata: Strata, risks: Risks) -> None:
    untouched = np.all([exposure.cell < 0 for exposure in exposures], axis=0)
    if untouched.all():
        raise AttribriskError("No row of risks gives a relative risk for a level and stratum of the other tables.")
    if strata.table is not None:
        (codes, diseases), named = strata.table.labels("disease"), risks.table.labels("disease").values
        for code in np.setdiff1d(codes[untouched], codes[~untouched]):
            if misspelt(diseases[code], named):
                strata.table.doubt(
                    codes == code,
                    f"has a disease with no relative risk, so none of its cases is attributed."
                    f"{did_you_mean(diseases[code], named)} If {as_text(diseases[code])} is right, give it an rr of 1.",
                )
