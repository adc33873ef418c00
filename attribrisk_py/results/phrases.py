"""Phrases that the headline and the methods paragraphs share."""

from attribrisk_py.errors import show
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.facts import Facts, Period


def target_in_words(facts: Facts) -> str:
    """As in "smoke set to 'Never' and sbp capped at 140"."""
    return joined([wording.brief for wording in facts.target])


def period_in_words(period: Period) -> str:
    if period.is_from_entry:
        return f"within a time of {show(period.end)} from entry"
    if period.start is None:
        return f"by time {show(period.end)}"
    return f"from time {show(period.start)} to {show(period.end)}"


def average_shares(cite: Citations) -> str:
    return f"Each exposure's share is its gain averaged over all orders of removal {cite('Eide')}."
