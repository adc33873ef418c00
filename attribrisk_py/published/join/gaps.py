"""Say where an exposure has no prevalence or no relative risk."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, note, show, warn
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.input_table import misspelt
from attribrisk_py.published.join.matcher import Matcher

_YOUNG = 35  # relative risks for adults start at this age or before


def no_prevalence(matcher: Matcher, name: Any, stratum: int) -> AttribriskError:
    strata = matcher.strata
    where = strata.describe(stratum)
    if strata.cases is not None:
        where += f" ({strata.cases.row(stratum)})"
    hints, mend = "", "Add a row, with a prevalence of 0 if nobody there is exposed, or correct the label."
    for link in matcher.links:
        if strata.labels[link.column].codes[stratum] in link.cover.known:
            continue
        label, own = strata.label(link.column, stratum), matcher.table.labels(link.own).values
        hints += f" In prevalence, {link.own} is one of {listing(own)}."
        if link.role == "age" and ages.read([label]).known.all():
            mend += " If the exposure has no effect at that age, give risks a column age, such as '25+'."
        elif misspelt(label, own):
            hints += did_you_mean(label, own)
    return AttribriskError(
        f"{show(name)} has a relative risk for {where}, and no row of prevalence matches that stratum.{hints} {mend}"
    )


def report_no_risk(matcher: Matcher, name: Any, has_risk: Mask, has_prevalence: Mask) -> None:
    """Say where the exposure has no relative risk. A gap within a disease is a warning if people are exposed."""
    cases = matcher.strata.cases
    if cases is None or has_risk.all():
        return
    disease, diseases = cases.labels("disease")
    disease_has_risk = np.isin(disease, disease[has_risk])
    if diseases and not disease_has_risk.all():
        spared = listing(diseases[code] for code in pd.unique(disease[~disease_has_risk]))
        note(f"{name} has no relative risk for {spared}, so no effect there.")
    gaps = disease_has_risk & ~has_risk
    is_too_young = gaps & _is_too_young(matcher, disease, has_risk)
    if is_too_young.any():
        age, labels = cases.labels("age")
        by_age = np.argsort(ages.read(labels).start)
        young = listing(labels[code] for code in by_age[np.isin(by_age, age[is_too_young])])
        which = " of some diseases" if np.isin(age[has_risk], age[is_too_young]).any() else ""
        note(f"{name} has no relative risk{which} at the ages {young}, so no effect there.")
    gaps &= ~is_too_young
    if not gaps.any():
        return
    exposed_gaps = gaps & has_prevalence
    say, named = (warn, exposed_gaps) if exposed_gaps.any() else (note, gaps)
    where = matcher.strata.describe(int(np.where(named, cases.figures("cases", "count").value, -1).argmax()))
    if gaps.sum() > 1:
        where += f" or {gaps.sum() - 1:,} more of the strata"
    say(
        f"{name} has no relative risk for {where}, though it has for others, so it has no effect there. Give one, "
        "which can be 1."
    )


def _is_too_young(matcher: Matcher, disease: Ints, has_risk: Mask) -> Mask:
    """Whether each stratum lies below the ages of a relative risk such as one for "25+", which is no oversight."""
    links = [link for link in matcher.links if link.role == "age"]
    if not links:
        return np.zeros(len(disease), bool)
    codes, labels = matcher.strata.labels[links[0].column]
    start, end = (limits[codes] for limits in ages.read(labels))
    youngest = np.full(disease.max() + 2, np.inf)
    np.fmin.at(youngest, disease[has_risk], start[has_risk])
    # Between tables with the same bands, a missing one is a slip unless it is for the young.
    return (end <= youngest[disease]) & (links[0].cover.is_loose | (end <= _YOUNG))
