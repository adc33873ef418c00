"""Lay one exposure's rows out as the arrays that are computed with, and refuse rows that do not fit together.

Strata with the same set of prevalences and the same set of relative risks are one profile, and are computed once.
Profiles whose inputs take the same form are one part of the exposure.
"""

from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import note
from attribrisk_py.published.compute.curves import Curve, Slope
from attribrisk_py.published.compute.distributions import Distribution
from attribrisk_py.published.compute.groups import ByLevel, Drawn, Groups
from attribrisk_py.published.inputs.rows import Form
from attribrisk_py.published.join.exposure_rows import ExposureRows, PrevalenceRows, Shape, is_share
from attribrisk_py.published.join.matcher import Sets
from attribrisk_py.published.sizes import Tally


class _Used(NamedTuple):
    """The sets of one table that a part uses."""

    sets: Ints  # their positions among all of the exposure's sets
    rows: Ints  # slots x sets, without the slots that none of them fills
    set_of_profile: Ints


def build(exposure: ExposureRows, has_floated: bool, tally: Tally) -> tuple[list[Groups | Distribution], Ints]:
    """The parts, and each stratum's profile: counted through the parts, or -1 where the exposure has no effect."""
    prevalence, risks, reach = exposure.prevalence, exposure.risks, exposure.reach
    profiles = distinct([prevalence.sets.of_stratum[reach], risks.sets.of_stratum[reach]], len(reach))
    strata = reach[profiles.first]  # one for each profile
    sets, risk_sets = prevalence.sets.of_stratum[strata], risks.sets.of_stratum[strata]
    form, shape = prevalence.form[prevalence.sets.rows[sets, 0]], risks.shape[risks.sets.rows[risk_sets, 0]]
    slots = len(exposure.levels) - 1 if (shape == Shape.LEVEL).any() else prevalence.sets.rows.shape[1]
    tally.add(exposure.name, slots, len(strata))

    uses_crude = _has_crude(exposure)[risk_sets] & (form != Form.CASE_SHARE)
    points = np.where(shape == Shape.POINT, (risks.sets.rows >= 0).sum(axis=1)[risk_sets], 0)
    is_protective = risks.is_protective[risks.sets.rows[risk_sets, 0]]
    kinds = distinct([form, shape, points, uses_crude, is_protective], len(strata))
    parts = [
        _part(exposure, strata[kinds.of_row == kind], bool(uses_crude[first]), has_floated)
        for kind, first in enumerate(kinds.first)
    ]
    _check_case_shares(exposure, reach[form[profiles.of_row] == Form.CASE_SHARE])

    place = np.empty(len(strata), dtype=np.intp)
    place[np.argsort(kinds.of_row, kind="stable")] = np.arange(len(strata))
    profile = np.full(exposure.strata.count, -1)
    profile[reach] = place[profiles.of_row]
    return parts, profile


def _has_crude(exposure: ExposureRows) -> Mask:
    """Whether each set of relative risks has crude ones. A set that has only some is refused."""
    risks, rows = exposure.risks, exposure.risks.sets.rows
    is_given = ~np.isnan(risks.confounding[rows])
    has_crude: Mask = np.any(is_given, axis=1)
    risks.refuse(
        rows[has_crude[:, None] & ~is_given & (risks.rr.value[rows] != 1)],
        "has no crude_rr, and other rows for its stratum have one. Give it for all of them.",
    )
    return has_crude


def _part(exposure: ExposureRows, strata: Ints, uses_crude: bool, has_floated: bool) -> Groups | Distribution:
    """The part for profiles of one kind. `strata` has one stratum of each."""
    prevalence, risks = exposure.prevalence, exposure.risks
    used, used_risks = _used(prevalence.sets, strata), _used(risks.sets, strata)
    form = prevalence.form[used.rows[0, 0]]
    inputs = prevalence.share, prevalence.dose, risks.rr, prevalence.sd, risks.edge
    given = Drawn(*(figures.value[None] for figures in inputs))
    confounding = np.nan_to_num(risks.confounding, nan=1.0) if uses_crude else None

    risk: ByLevel | Curve
    if risks.shape[used_risks.rows[0, 0]] == Shape.LEVEL:
        rows, risk = _match_by_level(exposure, used, used_risks, strata)
        codes = risks.level[risk.rows][:, risk.set_of_profile]
        is_whole = np.full(len(used.sets), has_floated)
    else:
        rows, risk = used.rows, _curve(exposure, used_risks)
        _check_doses(prevalence, used, risk)
        if form in (Form.NORMAL, Form.LOGNORMAL):
            distribution = Distribution(
                rows=rows[0],
                set_of_profile=used.set_of_profile,
                lognormal=form == Form.LOGNORMAL,
                curve=risk,
                confounding=confounding,
                given=given,
            )
            _check_tail(exposure, distribution)
            return distribution
        codes = prevalence.level[rows][:, used.set_of_profile]
        is_whole = prevalence.is_complete[used.sets]
        _check_rest(exposure, used.sets[used.set_of_profile], risk)
    return Groups(
        rows=rows,
        set_of_profile=used.set_of_profile,
        is_whole=is_whole,
        of_cases=form == Form.CASE_SHARE,
        codes=np.vstack([codes, np.full(len(strata), len(exposure.levels) - 1)]),
        levels=exposure.levels,
        risk=risk,
        confounding=confounding,
        given=given,
    )


def _used(sets: Sets, strata: Ints) -> _Used:
    positions, set_of_profile = np.unique(sets.of_stratum[strata], return_inverse=True)
    rows = sets.rows[positions]
    return _Used(positions, np.ascontiguousarray(rows[:, (rows >= 0).any(axis=0)].T), set_of_profile)


def _match_by_level(exposure: ExposureRows, used: _Used, used_risks: _Used, strata: Ints) -> tuple[Ints, ByLevel]:
    """The rows of prevalence and the relative risks, both with one slot for each level but the reference."""
    prevalence, count = exposure.prevalence, len(exposure.levels)
    prevalence.refuse(
        used.rows[0][~is_share(prevalence.form[used.rows[0]])],
        "gives a dose, and its relative risks are by level. Give a level and a prevalence, or per in risks.",
    )
    rows = _slot_for_each_level(used.rows, prevalence.level, count)
    risk_rows = _slot_for_each_level(used_risks.rows, exposure.risks.level, count)
    _check_levels(exposure, rows[:, used.set_of_profile], risk_rows[:, used_risks.set_of_profile], strata)
    return rows, ByLevel(risk_rows, used_risks.set_of_profile)


def _slot_for_each_level(rows: Ints, level: Ints, count: int) -> Ints:
    by_level = np.full((count + 1, rows.shape[1]), -1)
    by_level[level[rows], np.arange(rows.shape[1])] = rows
    # The last two slots take the reference and the padding. If there is no other, the padding's is kept.
    return by_level[:-2] if count > 1 else by_level[-1:]


def _check_levels(exposure: ExposureRows, rows: Ints, risk_rows: Ints, strata: Ints) -> None:
    """Refuse a level that only one table gives for some stratum. Both kinds of rows are levels x profiles."""
    prevalence, risks = exposure.prevalence, exposure.risks
    lacks_risk = (prevalence.share.value[rows] > 0) & (risk_rows < 0)
    if lacks_risk.any():
        level, profile = np.argwhere(lacks_risk)[0]
        exposure.refuse_levels_without_risk(rows[[level], profile], np.array([level]), strata[profile])
    has_effect = (risks.rr.value != 1) | risks.rr.uncertain
    is_complete = prevalence.is_complete[prevalence.sets.of_stratum[strata]]
    lacks_prevalence = (rows < 0) & has_effect[risk_rows] & ~is_complete
    if lacks_prevalence.any():
        level, profile = np.argwhere(lacks_prevalence)[0]
        where = exposure.strata.describe(strata[profile])
        risks.refuse(
            risk_rows[[level], profile],
            f"has a level with no prevalence for {where}. Give one, which can be 0.",
        )


def _curve(exposure: ExposureRows, used: _Used) -> Curve:
    risks, rows = exposure.risks, used.rows
    if risks.shape[rows[0, 0]] == Shape.SLOPE:
        edge = risks.edge.value[rows]
        return Slope(
            rows=rows,
            edges=np.where(np.isnan(edge), -np.inf, edge),
            set_of_profile=used.set_of_profile,
            lowest=edge[0],
            per=risks.per[rows[0]],
            is_protective=bool(risks.is_protective[rows[0, 0]]),
        )
    if len(rows) == 1:
        risks.refuse(
            rows[0], "is the only point of its curve. Add the reference dose with an rr of 1, or for a slope give per."
        )
    rr, doses = risks.rr.value[rows], risks.dose[rows]
    if (rr.min(axis=0) > 1).any():
        note(f"A curve for {exposure.name} has no point with an rr of 1, and is flat beyond its outermost points.")
    lowest_point = np.lexsort((risks.rr.uncertain[rows], rr), axis=0)[0]  # of equal ones, that without limits
    return Curve(rows, doses, used.set_of_profile, lowest=doses[lowest_point, np.arange(rows.shape[1])])


def _check_doses(prevalence: PrevalenceRows, used: _Used, curve: Curve) -> None:
    """Refuse rows with no dose, and warn of doses that lie far from the curve.

    A curve is flat beyond its points, so doses in other units would give a plausible number, and a wrong one.
    """
    prevalence.refuse(
        used.rows[~prevalence.dose.given[used.rows]],
        "has no dose, and its relative risk is a slope or a curve. Give the dose, or an rr for each level.",
    )
    rows = used.rows[:, used.set_of_profile]
    start = curve.edges[0, curve.set_of_profile]
    end = np.full_like(start, np.inf) if isinstance(curve, Slope) else curve.edges[-1, curve.set_of_profile]
    doses = np.where(rows >= 0, prevalence.dose.value[rows], 0.0)
    least, most = np.where(doses > 0, doses, np.inf).min(axis=0), doses.max(axis=0)
    sd = np.nan_to_num(prevalence.sd.value[rows[0]])
    if isinstance(curve, Slope) and curve.is_protective:
        _check_doses_below_optimum(prevalence, rows[0], most, start)
        return
    is_above = (most > 0) & (end > 0) & (least > 3 * end)
    is_below = (most > 0) & (3 * most < start) & (most + 4 * sd < start)
    # Some strata can lie far below a curve that starts near 0, as clean air does.
    is_below &= (2 * start > end - start) | (prevalence.dose.value.max() < start / 3)
    is_far = is_above | is_below
    if not is_far.any():
        return
    first = is_far.argmax()
    side, span = ("below", f"starts at {start[first]:g}") if is_below[first] else ("above", f"ends at {end[first]:g}")
    prevalence.doubt(
        rows[0, is_far],
        f"has doses far {side} its relative risk's curve, which {span} and was taken as flat beyond. Check that both "
        "tables are in the same units. If they are, give the relative risk as points that reach these doses.",
    )


def _check_doses_below_optimum(prevalence: PrevalenceRows, rows: Ints, highest: Floats, optimum: Floats) -> None:
    """Diets do fall far short of an optimum, so only a shortfall like that of portions against grams is doubted."""
    if (highest > 0).any() and (50 * highest < optimum).all():
        prevalence.doubt(
            rows,
            f"has doses far below the optimum, which is {optimum[0]:g}. Check that both tables are in the same units.",
        )


def _check_rest(exposure: ExposureRows, sets: Ints, curve: Curve) -> None:
    """Warn if the bands sum to less than 1. `sets` has the set of each profile.

    The rest of the population keeps a relative risk of 1. That needs no warning if the curve itself starts at 1, below
    a threshold, above an optimum or at its first point.
    """
    prevalence = exposure.prevalence
    starts_at_one = exposure.risks.rr.value[curve.rows[0]] == 1
    if isinstance(curve, Slope):
        starts_at_one |= ~np.isnan(curve.lowest)
    short = sets[~prevalence.is_complete[sets] & ~starts_at_one[curve.set_of_profile]]
    if len(short):
        prevalence.doubt(
            prevalence.of_set(short[0]),
            f"and the other bands of its stratum hold {prevalence.total[short[0]]:.4g} of the people. The rest have no "
            "dose, and keep a relative risk of 1. Give them a band of their own, so that the shares sum to 1.",
        )


def _check_tail(exposure: ExposureRows, distribution: Distribution) -> None:
    """Under a slope, refuse a lognormal whose far tail decides the result, and warn if it decides the upper limit."""
    if not (distribution.lognormal and isinstance(distribution.curve, Slope)):
        return
    rows, rr = distribution.rows[distribution.set_of_profile], exposure.risks.rr
    fault = (
        "is lognormal, with so long a tail that under a slope {} rests on doses that one person in a billion "
        "has. Give the relative risk as points on a curve, which is flat beyond the last one."
    )
    # The comparisons are negated so that NaN, from an overflow, counts as too large.
    exposure.prevalence.refuse(rows[~(distribution.tail_share(distribution.given) < 1e-4)], fault.format("the result"))
    steepest = distribution.given._replace(rr=np.fmax(rr.value, rr.upper)[None])
    exposure.prevalence.doubt(rows[~(distribution.tail_share(steepest) < 1e-3)], fault.format("the upper limit"))


def _check_case_shares(exposure: ExposureRows, strata: Ints) -> None:
    """Warn if one case_prevalence serves several diseases. `strata` are those that have a case_prevalence."""
    cases, prevalence = exposure.strata.cases, exposure.prevalence
    if cases is None or not len(strata):
        return
    sets = prevalence.sets.of_stratum[strata]
    pairs = distinct([sets, cases.labels("disease").codes[strata]], len(sets))
    serves_several = np.bincount(sets[pairs.first]) > 1
    if serves_several.any():
        prevalence.doubt(
            prevalence.of_set(serves_several.argmax())[:1],
            "gives one case_prevalence for several diseases, though the cases of each have their own. Give a row for "
            "each disease.",
        )
