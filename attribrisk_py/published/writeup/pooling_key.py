"""What the burdens of several imputations must have in common. `pool` warns of any topic on which they differ."""

from attribrisk_py.published.writeup.facts import BurdenFacts


def topics(facts: BurdenFacts) -> dict[str, str]:
    """Results of earlier releases hold these words, and can be pooled with today's, so the words must not change."""
    return {
        "source of exposures": "a table" if facts.population is None else "a sample",
        "exposures": ", ".join(map(str, facts.exposures)),
        "target": "; ".join(wording.full for wording in facts.target),
    }
