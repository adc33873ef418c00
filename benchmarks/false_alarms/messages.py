"""Every warning that the study knows, by words that only it has."""

import re

# Guesses that the input is not what was meant
HEURISTICS = {
    "another level has a lower risk": "has a clearly lower risk",
    "another level reads as unexposed": "reads as unexposed",
    "a table's label chose the wrong reference": "came from its label",
    "a crosstab's rows are the wrong way round": "was taken as the exposed, by",
    "whole weights are sampling weights": "look like one subject each",
    "a table lacks its weights": "the rows look like a table",
    "some rows are totals": "as totals do|as totals are",
    "`cbind()` holds the total": "looks like the total",
    "imputations are stacked": r"look like \d+ imputations",
    "rows are one subject": "follow one another in time",
    "a case-cohort layout": "Prentice's or Barlow's",
    "the event flags censoring": "its name suggests the opposite",
    "blanks mean no event": "look like the subjects who had no event|Nobody is censored",
    "cases and non-cases are lost unevenly": r"of the cases and \d+% of the non-cases",
    "a level is lost to missing values": "Every subject with",
    "`psu` names stages": "psu= names several columns",
    "a replicate is the full weight": "equals the full-sample weight",
    "a factor is matched sets": "A coefficient for each small group",
    "`expos()` joins two exposures": "is one exposure, the arithmetic result",
    "a number is a code for missing": "looks like a code for missing",
    "a term follows the exposure": "and stays as observed when",
    "an offset is missing": "formula has no offset",
    "weights are person-time": "weights look like person-time",
    "an offset lacks its log": "without its log",
    "counts are status codes": "like status codes",
    "cells are overdispersed": "times as much as Poisson",
    "a logistic offset is person-time": "the default family is logistic",
    "pooled results differ in their question": "answer different questions",
    "pooled results are one result": "Every result has the same estimate",
    "levels are misspelt or mean missing": "differ only in letter case|looks like a missing value",
    "a mediator's formula lacks a matching factor": "seem to have been matched|no term on which the sets",
    "a sample lies outside the study's range": "outside the study's range",
    "a sample's doses are wild": "times the median person's risk",
}

# What is plainly so in the data drawn. Small studies cannot avoid these, and they are no false alarms.
FACTS = (
    "too few for the interval",
    "too few for a large-sample interval",
    "is 1 because",
    "Empty cells make",
    "rests on extrapolation",
    "events for every 100 subjects",
    "so the risks there are unreliable",
    "so their risks are unreliable",
    "goes past the last follow-up",
    "is at risk for",
    "too few PSUs",
    "which no analysed subject has",
    "No subject has",
    "changes nobody in the model",
    "so their ratio against the target is 0",
    "rests on a few subjects",
    "the study has no cases or only cases",
)

# These say that the input can be read in two ways, whatever its numbers. They come with every such input.
AMBIGUITIES = ("The table was read by position", "the risks do not show which is the exposure")


def heuristic_of(message: str) -> str | None:
    """The heuristic that gave a warning, or None if it states a fact or an ambiguity."""
    if any(words in message for words in AMBIGUITIES):
        return None
    for name, words in HEURISTICS.items():
        if re.search(words, message):
            return name
    if any(words in message for words in FACTS):
        return None
    raise LookupError(f"The study does not know this warning: {message}")
