"""The adjusted ratio of each level of an exposure, as the table for a paper shows it."""

from dataclasses import dataclass, replace

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import warn
from attribrisk_py.estimates.intervals import critical_value
from attribrisk_py.estimators import estimability
from attribrisk_py.estimators.profiles import find_profiles
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit
from attribrisk_py.regression import coefficients
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.targets import plans
from attribrisk_py.targets.row_changes import RowChange
from attribrisk_py.targets.worlds import Counterfactual

Limited = tuple[float, float, float]  # a ratio with its lower and upper limit


@dataclass(frozen=True)
class GroupRatios:
    of_group: list[Limited | None]  # None for a group that the change leaves as it is
    are_averages: bool  # whether the ratio differs between the subjects of some group


class LevelRatios:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        found = coefficients.coefficients(analysis.source, analysis.fit)
        inverse = np.linalg.inv(analysis.layout.basis.rotation[found.columns])
        self._cov = inverse @ found.cov @ inverse.T  # of the coefficients as they were fitted
        self._z = critical_value(1 - analysis.request.conf, analysis.study.fitted.sampling.units.df)

    def against(self, change: RowChange, group: Ints, count: int) -> GroupRatios:
        """For each group, the geometric mean of its subjects' ratios against the change, with Wald limits.

        `group` is each row's, and is `count` for a row that belongs to none.
        """
        analysis = self._analysis
        fit, row_weight = analysis.fit, analysis.study.sampling.weight
        # A ratio is the model's own, so no mediator responds.
        counterfactual = Counterfactual(analysis.study, plans.scenario([replace(change, share=1.0)]))
        profiles, (profile, first) = find_profiles(analysis.layout, [counterfactual], np.arange(len(group)), group)
        share_of_group = np.bincount(profile, row_weight) / np.bincount(group, row_weight)[group[first]]

        means, squares, slopes = np.zeros(count + 1), np.zeros(count + 1), np.zeros((count + 1, len(fit.beta)))
        for tile in profiles.tiles(fit.beta[None]):
            weight, log_ratio = share_of_group[None, tile.span], -tile.log_ratio[0, 0]
            means[tile.subgroup] += weight[0] @ log_ratio
            squares[tile.subgroup] += weight[0] @ log_ratio**2
            slopes[tile.subgroup] -= tile.ratio_gradient(weight)[0, :-1]

        is_moved = np.bincount(group, counterfactual.moved(), count) > 0
        ratios: list[Limited | None] = []
        for i in range(count):
            ratio = _if_separated(fit, slopes[i]) or self._with_limits(means[i], slopes[i])
            if estimability.aliased(profiles, analysis.layout.basis, group[first] == i):
                warn(f"A ratio for {change.label} is not estimable, because of aliased terms, and is left blank.")
                ratio = (np.nan, np.nan, np.nan)
            ratios.append(ratio if is_moved[i] else None)
        return GroupRatios(ratios, are_averages=bool(np.any(squares - means**2 > 1e-10)))

    def _with_limits(self, log_ratio: float, slope: Floats) -> Limited:
        margin = self._z * np.sqrt(max(float(slope @ self._cov @ slope), 0.0))
        ratio, lower, upper = np.exp([log_ratio, log_ratio - margin, log_ratio + margin]).tolist()
        return ratio, lower, upper


def _if_separated(fit: Fit, slope: Floats) -> Limited | None:
    """The ratio's limiting value, if it depends on a coefficient that runs off to infinity."""
    if fit.limit is None:
        return None
    fate = fit.limit.fates((fit.limit.directions @ slope)[None])[0]
    if not fate:
        return None
    return {separation.UP: np.inf, separation.DOWN: 0.0}.get(fate, np.nan), 0.0, np.inf
