"""The first sentence of a report."""

import math

from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.reports.formatting import number_of_cases, percent
from attribrisk_py.results.facts import Facts
from attribrisk_py.results.phrases import period_in_words, target_in_words


def headline(result: Estimate, facts: Facts) -> str:
    (estimate, _, lower, upper), _ = result._row()
    limits = "" if math.isnan(lower) else f" ({100 * result.conf:g}% CI {percent(lower)} to {percent(upper)})"
    counted, target = _what_is_counted(facts), target_in_words(facts)
    if estimate < 0:
        return (
            f"If the effects are causal, there would be an estimated {percent(-estimate)}% more {counted} with "
            f"{target}: the attributable risk is {percent(estimate)}%{limits}."
        )
    if facts.population_cases is not None:
        counted = f"the {number_of_cases(facts.population_cases)} {counted}"
    share = f"{percent(estimate)}%{limits} of {counted}"
    return f"If the effects are causal, an estimated {share} would not occur with {target}."


def _what_is_counted(facts: Facts) -> str:
    """As in "cases" or "'cancer' events by time 10"."""
    words = facts.counted if facts.share_of == "cases" else "events"
    if facts.cause is not None:
        words = f"'{facts.cause}' {words}"
    if facts.period is not None:
        words += f" {period_in_words(facts.period)}"
    if facts.share_of == "hazard":
        words += ", as a share of the hazard,"
    return words
