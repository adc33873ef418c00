"""Warn of input that can be analysed, but is probably not what was meant.

Each warning names what was assumed, the evidence against it, and what to type for either meaning. `check_study` runs
the checks that need no fit, and `after_fit.py` runs the others. `horizons.py`, `sparse.py` and `responses.py`
check each question.
"""

from collections.abc import Sequence

from attribrisk_py.errors import warn
from attribrisk_py.families.family import Family
from attribrisk_py.regression.doubts import common_events, graph, missing, rates, rows, terms
from attribrisk_py.regression.request import Request
from attribrisk_py.study.study import Study
from attribrisk_py.targets.row_changes import RowChange


def check_study(study: Study, family: Family, changes: Sequence[RowChange], request: Request) -> None:
    """Run the checks that need no fit."""
    design = study.sampling.design
    if design.survey is not None and design.by_outcome and "design" in request.defaulted:
        warn(
            "survey= was given with no design=, so the study is taken as case-control, and odds ratios stand in for "
            "risk ratios. Most surveys need design='cross-sectional' or 'cohort'. If cases and controls were sampled "
            "apart, pass design='case-control'."
        )
    if family.counts_events:
        rates.check(study)
    elif "family" in request.defaulted and study.follow_up is None:
        rates.check_logistic_offset(study)
    if request.estimator is None and request.horizon is None:
        if study.follow_up is not None:
            common_events.check_hazard(study, study.follow_up)
        elif family.counts_events:
            common_events.check_rate(study)
    if study.losses is not None:
        missing.check(study, study.losses)
    rows.check(study, family, request.horizon is not None)
    terms.check(study, family, changes)
    if study.mediators:
        graph.check(study)
