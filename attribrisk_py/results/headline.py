"""The opening of a report."""

import math

from attribrisk_py.errors import show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.reports.formatting import joined, number_of_cases, percent
from attribrisk_py.results.facts import Facts
from attribrisk_py.results.phrases import FIRST_MENTION, target_in_words, what_is_counted


def headline(result: Estimate, facts: Facts, is_first_mention: bool = True) -> str:
    (estimate, _, lower, upper), _ = result._row()
    limits = "" if math.isnan(lower) else f" ({100 * result.conf:g}% CI {percent(lower)} to {percent(upper)})"
    size = f"{percent(-estimate)}%" if estimate < 0 else f"{percent(estimate)}%{limits}"
    sentence = f"If the effects are causal, {_change(facts, size, estimate < 0)} with {target_in_words(facts)}"
    if facts.responding:
        sentence += f", and with {joined(list(map(str, facts.responding)))} responding"
    sentence += _whom(facts)
    if estimate < 0:
        name = f"{FIRST_MENTION}," if is_first_mention else "attributable risk"
        return f"{sentence}. The {name} is {percent(estimate)}%{limits}."
    return f"{sentence}. This is the {FIRST_MENTION}." if is_first_mention else f"{sentence}."


def _whom(facts: Facts) -> str:
    if facts.population is not None:
        within = "" if facts.population.subset is None else f" ({facts.population.subset})"
        return f", in the population that the sample stands for{within}"
    whom = "" if facts.subset is None else f", in {facts.subset}"
    if facts.period is not None and facts.period.start is not None:
        whom += f", among subjects followed past time {show(facts.period.start)}"
    return whom


def _change(facts: Facts, size: str, is_rise: bool) -> str:
    counted = what_is_counted(facts)
    if facts.share_of in ("rate", "hazard"):
        return f"the {facts.share_of} of {counted} would be an estimated {size} {'higher' if is_rise else 'lower'}"
    if is_rise:
        return f"there would be an estimated {size} more {counted}"
    if facts.population_cases is not None:
        counted = f"the {number_of_cases(facts.population_cases)} {counted}"
    return f"an estimated {size} of {counted} would not occur"
