"""Windows of time that the follow-up cannot support."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import AttribriskError, counted, listing, note, show, warn
from attribrisk_py.estimators.window import Window, first_entry, last_exit
from attribrisk_py.regression import windows
from attribrisk_py.regression.doubts import strata
from attribrisk_py.regression.windows import FEW, follow_up_of
from attribrisk_py.study.study import Study
from attribrisk_py.targets.worlds import Counterfactual

_FROM_ENTRY = "For each subject's risk within a time k of their entry, use horizon=ar.from_entry(k)."


def check(study: Study, asked: Sequence[Window]) -> None:
    """Check the windows of one question, which differ only in their ends and periods."""
    if names := windows.changing(study):
        mend = "Leave out horizon= for the attributable risk among the events, or use the values at entry."
        if "the weight" in names:
            mend += " In a case-cohort sample, give each case the weight 1 throughout."
        raise AttribriskError(
            f"A horizon needs one risk for each subject, and {listing(names)} changes during follow-up. {mend}"
        )
    first, last = min(asked, key=lambda window: window.end), max(asked, key=lambda window: window.end)
    _check_entry_at_the_event(study)
    if last.is_from_entry:
        _check_followed_from_entry(study, last)
        _check_events(study, asked)
    else:
        _check_followed(study, last)
        _check_events(study, asked)
        _check_at_risk(study, first, last)
    _check_first_events(study)


def check_sample(sample: Study, asked: Sequence[Window]) -> None:
    """Check that the study's follow-up covers the windows of a sample's people too."""
    follow_up = follow_up_of(sample.fitted)
    first, last = min(asked, key=lambda window: window.end), max(asked, key=lambda window: window.end)
    if last.is_from_entry:
        _check_followed_from_entry(sample, last)
        return
    sizes = np.bincount(follow_up_of(sample).stratum, sample.sampling.subjects, len(follow_up.stratum_names))
    start = min(0.0, follow_up.times[0]) if first.start is None else first.start
    strata.check_followed(sample.fitted, sizes, start, first.end, last.end)
    weights = np.bincount(follow_up_of(sample).stratum, sample.sampling.weight, len(sizes))
    if few := _too_few(
        sample.fitted, windows.at_risk(sample.fitted, last.end), weights, f"the horizon, {show(last.end)}"
    ):
        warn(f"{few} Choose an earlier one.")


def check_targets(study: Study, counterfactuals: Sequence[Counterfactual]) -> None:
    """Refuse a target that differs between the rows of one subject."""
    subject = study.sampling.subject
    if subject is None:
        return
    for counterfactual in counterfactuals:
        for values in counterfactual.values.values():
            if varies_within(distinct([values], len(subject)).of_row, subject):
                raise AttribriskError(
                    "The target differs between the rows of one subject. A horizon needs one for each."
                )


def check_number_of_cases(study: Study, window: Window) -> None:
    """Warn if subjects enter after the window opens, since they count as if they had been followed from its start."""
    if window.is_from_entry or follow_up_of(study).entry is None:
        return
    members = window.members(study)
    entry, subjects = first_entry(study)[members], study.sampling.subjects[members]
    start = entry.min() if window.start is None else window.start
    before_entry = np.clip((entry - start) / (window.end - start), 0, 1)
    if np.average(before_entry, weights=study.sampling.weight[members]) > 0.01:
        warn(
            f"This number of cases is for a cohort that never existed: {subjects @ (before_entry > 0):,.0f} of its "
            f"{subjects.sum():,.0f} subjects enter after {start:g}, and count as if followed from then. {_FROM_ENTRY} "
            "For the share of a known number of cases, use attributable_cases(total=)."
        )


def _check_events(study: Study, asked: Sequence[Window]) -> None:
    """Refuse a window, or a period within one, that has no event."""
    times, tolerance = windows.event_times(study, asked[0]), follow_up_of(study).tolerance
    for window in asked:
        before, by_the_end = np.searchsorted(times, np.array([window.events_after, window.end]) + tolerance, "right")
        if by_the_end > before:
            continue
        if window.period_start is not None:
            raise AttribriskError(
                f"There is no event in the period from {show(window.period_start)} to {show(window.end)}, so it has no "
                "attributable risk. Leave out one of those two times."
            )
        raise AttribriskError(
            f"There is no event in the window that ends at {show(window.end)}, so there is no attributable risk. The "
            f"events lie from {times[0]:g} to {times[-1]:g}: give the horizon in those units."
        )


def _check_followed(study: Study, window: Window) -> None:
    follow_up = follow_up_of(study)
    if window.end > follow_up.times[-1] + follow_up.tolerance:
        raise AttribriskError(
            f"The horizon {show(window.end)} is past the last follow-up, at {show(float(follow_up.times[-1]))}. The "
            "data say nothing about the risk by then. Choose an earlier horizon."
        )


def _check_followed_from_entry(study: Study, window: Window) -> None:
    """Check that each subject's window ends while others are at risk. Where nobody is, the hazard counts as 0."""
    follow_up, members = follow_up_of(study.fitted), window.members(study)
    stratum, subjects = follow_up_of(study).stratum[members], study.sampling.subjects[members]
    ends = first_entry(study)[members] + window.end
    is_past = ends > follow_up.last_times[stratum] + follow_up.tolerance
    where = "in their stratum" if len(follow_up.stratum_names) > 1 else f"(at {follow_up.times[-1]:.6g})"
    cut_short = subjects[is_past].sum()
    past = f"For {counted(cut_short, 'subject')}, from_entry({show(window.end)}) goes past the last follow-up"
    mend = "Choose a shorter time, or leave out those who enter last with subset=."
    if cut_short > 0.5 * subjects.sum():
        raise AttribriskError(f"{past} {where}. The data say nothing about their risk by then. {mend}")
    if is_past.any():
        tell = warn if cut_short > 0.01 * subjects.sum() else note
        tell(f"{past} {where}. Their hazard counts as 0 from then, so their risk is too low. {mend}")
    is_sparse = follow_up.count_at_risk(ends, stratum, study.fitted.sampling.subjects) < FEW
    if (share := np.average(is_sparse & ~is_past, weights=subjects)) > 0.1:
        warn(
            f"For {share:.0%} of the subjects, fewer than {FEW} are at risk where their window ends, so their risks "
            "are unreliable. Choose a shorter time, or fewer strata."
        )


def _check_at_risk(study: Study, first: Window, last: Window) -> None:
    """Check that enough subjects are at risk at the end of the windows, at their start, and in between."""
    follow_up, members = follow_up_of(study), last.members(study)
    sizes = np.bincount(follow_up.stratum[members], study.sampling.subjects[members], len(follow_up.stratum_names))
    start = min(0.0, follow_up.times[0]) if first.start is None else first.start
    strata.check_followed(study, sizes, start, first.end, last.end)
    at_the_end = windows.at_risk(study, last.end)
    if few := _too_few(study, at_the_end, sizes, f"the horizon, {show(last.end)}"):
        warn(f"{few} Choose an earlier one.")
    if first.start is None and follow_up.entry is None:
        return
    at_the_start = windows.at_risk(study, start, just_after=True)
    if few := _too_few(study, at_the_start, sizes, f"the start of the window, {start:g}"):
        warn(f"{few} Start the window later, as in horizon=(start, end). {_FROM_ENTRY}")
        return
    for end in sorted({first.end, last.end}):
        unobserved = follow_up.unobserved(start, end) * (sizes > 0)
        if np.average(unobserved, weights=sizes) > 0.02:
            where = f" in the stratum {follow_up.stratum_names[unobserved.argmax()]}" if len(sizes) > 1 else ""
            warn(
                f"Nobody{where} is at risk for {unobserved.max():.0%} of the time from {start:g} to {end:g}, and the "
                "hazard then counts as 0. Choose a window that is observed throughout, as in horizon=(start, end), or "
                "merge strata."
            )


def _too_few(study: Study, at_risk: Floats, sizes: Floats, when: str) -> str:
    """A sentence, if there are few at risk in all, or in a stratum that holds enough of the subjects to matter."""
    few = np.flatnonzero((at_risk < FEW) & (sizes > 0.2 * sizes.sum()))
    if at_risk.sum() < FEW:
        count, where = at_risk.sum(), ""
    elif len(few):
        count, where = at_risk[few[0]], f" in {follow_up_of(study).stratum_names[few[0]]}"
    else:
        return ""
    return f"There are only {counted(count, 'subject')} at risk at {when}{where}, so the risks there are unreliable."


def _check_entry_at_the_event(study: Study) -> None:
    """Warn of a case-cohort sample in which each case outside the subcohort enters shortly before its event.

    That is the layout of Prentice (1986) and Barlow (1994). Such cases enter later than any other subject does, or else
    their events crowd into the first moments of follow-up. In a true cohort the last to enter may all die too, and
    deaths may come early, but the change is gradual. So both tests look for a sharp edge.
    """
    is_case = study.y > 0
    if follow_up_of(study).entry is None or np.sum(~is_case) < FEW:
        return
    entry = first_entry(study)
    followed = last_exit(study) - entry
    is_late = is_case & (entry > entry[~is_case].max())
    moments = np.median(followed[~is_case]) * np.array([0.002, 0.01, 0.03, 0.1])
    if is_late.sum() >= max(FEW, 0.2 * is_case.sum()) and _non_cases_stop_short(entry, is_case, is_late):
        found, evidence = is_late, "and later than any other subject"
    elif crowded := [moment for moment in moments if _events_crowd(followed, is_case, moment)]:
        found, evidence = is_case & (followed <= crowded[0]), "far sooner than a steady rate would give"
        if np.mean(entry[found] > entry.min()) < 0.5:  # they entered with everyone else
            return
    else:
        return
    warn(
        f"{found.sum():,} of the {is_case.sum():,} cases enter {np.median(followed[found]):.3g} before their event "
        f"(the median), {evidence}, as in Prentice's or Barlow's layout of a case-cohort sample. The risk by a horizon "
        "is wrong for that layout. Give each case its whole follow-up and the weight 1, and the others 1 / the "
        "sampling fraction."
    )


def _non_cases_stop_short(entry: Floats, is_case: Mask, is_late: Mask) -> bool:
    """Whether non-cases are still common among the last tenth to enter before the late cases."""
    earlier = entry[~is_late]
    last = is_case[~is_late][earlier >= np.quantile(earlier, 0.9)]
    return bool(special.bdtrc(np.sum(~last) - 1, len(last), 0.2) < 0.01)


def _events_crowd(followed: Floats, is_case: Mask, moment: float) -> bool:
    """Whether many events come within a moment of entry, and few in the four moments after."""
    within, and_after = (int(np.sum(is_case & (followed <= end))) for end in (moment, 5 * moment))
    at_a_steady_rate = is_case.sum() * np.minimum(followed, moment).sum() / followed.sum()
    if within < max(FEW, 0.3 * is_case.sum(), 2.5 * at_a_steady_rate):
        return False
    return bool(special.bdtr(and_after - within, and_after, 0.2) < 0.01)


def _check_first_events(study: Study) -> None:
    follow_up = follow_up_of(study)
    if study.sampling.subject is None:
        return
    if np.any((follow_up.status > 0) & (follow_up.times[follow_up.exit] < last_exit(study))):
        warn(
            "Some subjects stay at risk after an event. The risk by a horizon is that of a first one only if an event "
            "does not change the later hazard. Keep each subject's rows up to the first event, or leave out horizon=."
        )
