"""Phrases that the headline and the methods paragraphs share."""

from collections.abc import Hashable

from attribrisk_py.columns import dtypes
from attribrisk_py.errors import as_text, show
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.facts import Facts, Period

FIRST_MENTION = "population attributable fraction, or attributable risk"


def target_in_words(facts: Facts) -> str:
    """As in "smoke set to 'Never' and sbp capped at 140"."""
    return joined([wording.brief for wording in facts.target])


def what_is_counted(facts: Facts) -> str:
    """As in "cases" or "'cancer' events by time 10"."""
    words = facts.counted if facts.cause is None else events_of(facts.cause)
    return words if facts.period is None else f"{words} {period_in_words(facts.period)}"


def events_of(cause: Hashable) -> str:
    """As in "'cancer' events" or "events of type 1"."""
    return f"events of type {as_text(cause)}" if dtypes.are_numerals([cause]) else f"{show(cause)} events"


def period_in_words(period: Period) -> str:
    if period.is_from_entry:
        return f"within a time of {show(period.end)} from entry"
    if period.start is None:
        return f"by time {show(period.end)}"
    return f"from time {show(period.start)} to {show(period.end)}"


def rubins_rules(facts: Facts, cite: Citations) -> str:
    return (
        f"Each of {facts.imputations:,} imputed data sets was analysed, and the results were pooled by "
        f"Rubin's rules {cite('Rubin')}, on the scale of log(1 - AR) for each AR."
    )


def average_shares(cite: Citations) -> str:
    return f"Each exposure's share is its gain averaged over all orders of removal {cite('Eide')}."
