"""A share of the hazard or of the rate is close to the share of the cases only while events are rare."""

import numpy as np

from attribrisk_py.errors import listing, warn
from attribrisk_py.regression import windows
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.study import Study

_RARE, _RARE_OF_ANY_KIND = 0.1, 0.2  # events for each subject


def check_hazard(study: Study, follow_up: FollowUp) -> None:
    """Warn if events are common in a Cox model with no horizon."""
    weight, size = study.sampling.weight, _subjects_followed(study)
    of_any_kind = weight @ (follow_up.status > 0) / size
    if weight @ study.y / size > _RARE or of_any_kind > _RARE_OF_ANY_KIND:
        mend = "For that, give horizon=."
        if names := windows.changing(study):
            mend = f"That needs horizon=, and values of {listing(names)} that do not change, such as those at entry."
        warn(
            f"There are {100 * of_any_kind:.0f} events for every 100 subjects. With no horizon= the estimate is a "
            f"share of the hazard, and with events so common it differs from the share of the risk. {mend} To keep "
            "this estimate, pass estimator='bruzzi'."
        )


def check_rate(study: Study) -> None:
    """Warn if events are common in a Poisson model of subjects who each have at most one."""
    if study.offset is None or study.y.max() > 1 or study.sampling.is_aggregated:
        return
    weight, size = study.sampling.weight, _subjects_followed(study)
    is_time_equal = not np.ptp(study.offset) and np.isclose(size, weight.sum())  # then the rate is a risk
    if (share := weight @ study.y / size) > _RARE and not is_time_equal:
        warn(
            f"There are {100 * share:.0f} events for every 100 subjects. With an offset the estimate is a share of the "
            "rate, and with events so common it differs from the share of the risk. For that, fit Surv(time, event) "
            "with horizon=. To keep this estimate, pass estimator='greenland-drescher'."
        )


def _subjects_followed(study: Study) -> float:
    """The weighted number of subjects.

    If no cluster has two events, each cluster is taken as one subject whose follow-up was split into rows.
    """
    sampling, units = study.sampling, study.sampling.units
    if sampling.subject is None and units.are_clusters:
        events = np.bincount(units.of_row, study.y)
        if events.max() <= 1 and events.sum() >= 2 * windows.FEW:
            return float(np.sum(np.bincount(units.of_row, sampling.weight) / np.bincount(units.of_row)))
    return float(sampling.weight[sampling.each_once].sum())
