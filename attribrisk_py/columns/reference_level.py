"""The evidence against a reference level that the user did not name, for formulas and table classes alike.

A label such as "Never" suggests which level is the unexposed, but the data decide. Their evidence is each level's
*advantage*: the number of standard errors by which its risk lies below that of the reference.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, labels
from attribrisk_py.errors import show

_LIKELY = -special.ndtri(0.05)  # the z of a one-sided test at 5%
_FALSE_ALARMS = 0.006  # the chance of a warning that is accepted when all the levels have the same risk
_NEVER_AN_EXPOSURE = {"unexposed", "un-exposed", "not exposed", "non-exposed", "nonexposed", "unchecked"}


def clearly(comparisons: int = 1) -> float:
    """The advantage that counts as clear, with Bonferroni's correction for the number of levels compared."""
    return float(-special.ndtri(_FALSE_ALARMS / comparisons))


def is_alphabetical(levels: list[object]) -> bool:
    """Whether the levels are sorted. astype("category") sorts them, so that order shows no choice of a reference."""
    return levels in (dtypes.sort_levels(levels), sorted(levels, key=str))


def evidence_against(
    levels: Sequence[object], reference: int, *, is_text: bool, is_sorted: bool, advantages: Callable[[], Floats]
) -> str:
    """Why the reference may be the wrong level, or no text if there is no such evidence.

    `is_text` means that the column has no order of its own, and `is_sorted` that its order may come from sorting.
    `advantages` is called only if the labels leave a doubt, because it is slow.
    """
    for i, level in enumerate(levels):
        if labels.word_of(level) in _NEVER_AN_EXPOSURE:
            return "" if i == reference else f"{show(level)} reads as unexposed"
    unexposed = labels.unexposed_level(levels)
    if unexposed == reference:
        is_absence = any(labels.is_absence_of(levels[reference], level) for level in levels)
        if labels.puts_in_order(levels[reference]) and (is_absence or _is_usual(levels, reference)):
            return ""
        unexposed = None
    if unexposed is None and not is_sorted:
        return ""

    advantage = advantages()
    if unexposed is not None:
        is_usual = _is_usual(levels, unexposed) if is_text else _is_no_or_never(levels, unexposed)
        is_presumed = is_usual and (is_sorted or len(levels) == 2)
        # A level that is presumed unexposed is reported unless its risk is higher, as it is with no seat belt.
        if advantage[unexposed] > (-_LIKELY if is_presumed else clearly()):
            lower = " and has a lower risk" if advantage[unexposed] > 0 else ""
            return f"{show(levels[unexposed])} reads as unexposed{lower}"
    rivals = int(np.sum(advantage > -clearly())) - 1  # a level with a clearly higher risk raises no false alarm
    if is_sorted and rivals and advantage.max() > clearly(rivals):
        return f"{show(levels[int(np.argmax(advantage))])} has a clearly lower risk"
    return ""


def evidence_against_label(levels: Sequence[object], reference: int, advantages: Callable[[], Floats]) -> str:
    """Like `evidence_against`, for a table class that chose the reference by its label. A formula takes the first."""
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
