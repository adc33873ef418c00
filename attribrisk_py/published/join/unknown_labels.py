"""Refuse or report the rows of a table that have a label which serves no stratum of `cases`."""

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.errors import as_text, did_you_mean, listing, note, show
from attribrisk_py.published.inputs.input_table import misspelt
from attribrisk_py.published.join.matcher import Link, Matcher


def check(matcher: Matcher, exposure: Ints) -> None:
    """`exposure` has a code for each row."""
    table = matcher.table
    for link in matcher.links:
        is_unknown = link.cover.count[link.codes] == 0
        if not is_unknown.any():
            continue
        is_understood = link.cover.is_understood[link.codes]
        for code in np.unique(exposure[is_unknown & ~is_understood]):
            _refuse_mistaken(matcher, link, exposure == code)
        values = table.labels(link.own).values
        labels = listing((values[code] for code in pd.unique(link.codes[is_unknown])), 5)
        # A table that is cut differently is expected to have more ages, and a download to have fewer areas or years.
        has_other_rows = np.isin(exposure, exposure[matcher.matches])
        is_expected = has_other_rows & (_is_selection(matcher, link) | (link.cover.is_loose & is_understood))
        if is_expected[is_unknown].all():
            note(f"The rows of {table.name} for {labels} were left out, because cases has no such {link.column}.")
        else:
            table.doubt(
                is_unknown,
                f"was left out, because cases has no {link.column} {labels}. Add those cases, correct the label, or "
                "remove the row.",
            )


def _is_selection(matcher: Matcher, link: Link) -> bool:
    cases = matcher.strata.cases
    return cases is not None and cases.is_download and link.role in ("area", "year")


def _abbreviates(short: object, label: object) -> bool:
    """As M does Male, and KEN does Kenya."""
    return plain(as_text(label)).startswith(plain(as_text(short)))


def _refuse_mistaken(matcher: Matcher, link: Link, of_exposure: Mask) -> None:
    """Refuse an unknown label that may stand for a label of `cases` which the exposure's rows leave out."""
    cover, known = link.cover, matcher.strata.labels[link.column].values
    _, pairs = cover.pairs(np.unique(link.codes[of_exposure]))
    left_out = np.setdiff1d(np.arange(len(known)), cover.known[pairs])
    if not len(left_out):
        return
    options = [known[code] for code in left_out]
    one_is_never_named = len(np.setdiff1d(left_out, cover.known)) > 0 and not _is_selection(matcher, link)
    rows = np.flatnonzero(of_exposure & (cover.count[link.codes] == 0) & ~cover.is_understood[link.codes])
    for code in pd.unique(link.codes[rows]):
        label = matcher.table.labels(link.own).values[code]
        if one_is_never_named or misspelt(label, options):
            alike = [x for x in options if misspelt(label, [x]) or _abbreviates(label, x) or _abbreviates(x, label)]
            nearest = did_you_mean(alike[0] if len(alike) == 1 else label, alike)
            matcher.table.refuse(
                rows[link.codes[rows] == code],
                f"has the {link.own} {show(label)}, which matches no row of cases: those have {listing(known)}."
                f"{nearest} Correct it, leave it blank to match them all, or remove the row.",
            )
