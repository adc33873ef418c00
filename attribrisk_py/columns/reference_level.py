"""The evidence against a reference level that the user did not name, for formulas and table classes alike.

A label only says where to look. What decides is each level's *advantage*: by how many standard errors its risk lies
below that of the reference.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, labels
from attribrisk_py.errors import show

_LIKELY = -special.ndtri(0.05)
_FALSE_ALARMS = 0.006  # of levels that all have the same risk
_NEVER_AN_EXPOSURE = {"unexposed", "un-exposed", "not exposed", "non-exposed", "nonexposed", "unchecked"}


def clearly(comparisons: int = 1) -> float:
    """The advantage that chance seldom gives to the best of so many levels."""
    return float(-special.ndtri(_FALSE_ALARMS / comparisons))


def is_alphabetical(levels: list[object]) -> bool:
    """Such an order is what astype("category") leaves, so it is no choice of a reference."""
    return levels in (dtypes.sort_levels(levels), sorted(levels, key=str))


def evidence_against(
    levels: Sequence[object], reference: int, *, is_text: bool, is_sorted: bool, advantages: Callable[[], Floats]
) -> str:
    """Why the reference may be the wrong level, or nothing.

    `is_text` means that the column has no order of its own, and `is_sorted` that its order may say nothing.
    """
    for i, level in enumerate(levels):
        if labels.word_of(level) in _NEVER_AN_EXPOSURE:
            return "" if i == reference else f"{show(level)} reads as unexposed"
    unexposed = labels.unexposed_level(levels)
    if unexposed == reference:
        is_absence = any(labels.is_absence_of(levels[reference], each) for each in levels)
        if labels.puts_in_order(levels[reference]) and (is_absence or _is_usual(levels, reference)):
            return ""
        unexposed = None
    if unexposed is None and not is_sorted:
        return ""

    advantage = advantages()
    if unexposed is not None:
        is_usual = _is_usual(levels, unexposed) if is_text else _is_no_or_never(levels, unexposed)
        is_presumed = is_usual and (is_sorted or len(levels) == 2)
        # Then only a higher risk, as with no seat belt, shows that "none" is the exposure.
        if advantage[unexposed] > (-_LIKELY if is_presumed else clearly()):
            lower = " and has a lower risk" if advantage[unexposed] > 0 else ""
            return f"{show(levels[unexposed])} reads as unexposed{lower}"
    rivals = int(np.sum(advantage > -clearly())) - 1  # a level with a clearly higher risk raises no false alarm
    if is_sorted and rivals and advantage.max() > clearly(rivals):
        return f"{show(levels[int(np.argmax(advantage))])} has a clearly lower risk"
    return ""


def evidence_against_label(levels: Sequence[object], reference: int, advantages: Callable[[], Floats]) -> str:
    """The same for a reference that its label put before the first level, which a formula would take."""
    if labels.word_of(levels[reference]) in _NEVER_AN_EXPOSURE:
        return ""
    advantage = advantages()[0]
    if advantage > clearly():
        return f"{show(levels[0])}, which a formula would take, has a lower risk"
    if not _is_usual(levels, reference) and advantage > -clearly():
        return f"a formula would take {show(levels[0])}, and the risks do not show which is the exposure"
    return ""


def _is_usual(levels: Sequence[object], position: int) -> bool:
    """Whether a level is named as the unexposed usually are, which includes "Non-X" and "Not X" beside "X"."""
    return _is_no_or_never(levels, position) or any(labels.negates(levels[position], other) for other in levels)


def _is_no_or_never(levels: Sequence[object], position: int) -> bool:
    level = levels[position]
    return (
        labels.is_plain_denial(level)
        or labels.word_of(level).startswith("never")
        or any(labels.negates(level, other, "no") for other in levels)
    )
