"""Missing values that are not accidents: a blank that means "no event", or a question that some were never asked."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import labels
from attribrisk_py.errors import listing, show, warn
from attribrisk_py.study import counts, events
from attribrisk_py.study.losses import BEYOND_CHANCE, ON_PURPOSE, Losses, check_balance, is_most_of_the_outcome
from attribrisk_py.study.study import Study

_SAMPLE = 5000  # rows
_NAME_OF_AN_EVENT = re.compile("death|died|dead|deceased|mort|event", re.IGNORECASE)
_NAMES_A_VALUE = re.compile(r"==|%in%|\bin\b|\.isin\(|\.str\.")


def check(study: Study, losses: Losses) -> None:
    are_subjects = not study.is_grouped and not study.sampling.is_aggregated
    if _doubt_outcome(study, losses):
        return
    if are_subjects:
        check_balance(losses, _case_values(study, losses), study.sampling.design.by_outcome)
    _check_lost_levels(study, losses)


def _case_values(study: Study, losses: Losses) -> pd.Series:
    """The values of the outcome, as the user gave it, that mean a case."""
    if study.y.max() > 1:  # counts of events
        return losses.outcome[losses.outcome > 0]
    analysed = losses.outcome.iloc[np.searchsorted(losses.rows, study.rows)]
    return analysed[study.y > 0].drop_duplicates()


def _doubt_outcome(study: Study, losses: Losses) -> bool:
    """Warn if a missing outcome seems to mean that there was no event. Return whether there was a warning."""
    response = study.formula.response
    gaps = {part.text: losses.gaps[part.text] for part in response.parts if part.text in losses.gaps}
    if not gaps:
        return False
    gap = np.logical_or.reduce(list(gaps.values()))
    if study.follow_up is not None and study.follow_up.status.all():
        warn(
            f"Nobody is censored, and rows were dropped because {response.text} is missing ({gap.sum():,}). If those "
            "subjects had no event, give them the time at which they were last seen, and an event of 0."
        )
        return True
    if is_most_of_the_outcome(losses, gap, ", ".join(gaps)):
        return True
    *times, event = response.parts
    blank = losses.outcome.isna().to_numpy()
    for time in times:
        blank = blank & ~losses.gaps.get(time.text, np.False_)
    if blank.sum() < max(10, 0.02 * len(blank)):
        return False
    evidence = _evidence_of_no_event(study, losses, blank)
    if not evidence:
        return False
    warn(
        f"{blank.sum():,} rows were dropped because {event.text} is missing, and they look like the subjects who had "
        f"no event: {evidence}. If so, fill in {listing(event.columns)} first, as with fillna(). {ON_PURPOSE}"
    )
    return True


def _evidence_of_no_event(study: Study, losses: Losses, blank: Mask) -> str:
    """Why the `blank` rows look like subjects with no event, if they do. They lack the outcome itself, not a time."""
    event = study.formula.response.parts[-1]
    if losses.exit is not None and _excess_rank(losses.exit, blank) > BEYOND_CHANCE:
        return "they were followed for longer than the others"
    label, value = _marking_column(study, losses, blank) or (None, None)
    marked = "" if label is None else f"they are those with {label} = {show(value)}"
    if marked and _says_no_event(label, value):
        return marked
    if len(event.columns) > 1 or not (event.relabels is not None or _NAMES_A_VALUE.search(event.text)):
        return ""
    levels = study.columns[event.columns[0]].unique().tolist()
    # Two values are the event and its absence, whatever their labels. With more, every one may be a cause of death.
    if not 2 < len(levels) <= 200:
        return ""
    if any(labels.is_denial(level) or events.reads_as_censoring(level) for level in levels):
        return ""
    is_timed = study.follow_up is not None
    if marked and (is_timed or event.relabels is None):
        return marked
    if is_timed and blank.mean() > 0.15:
        return f"their time is known, and no value of {show(event.columns[0])} says that there was no event"
    return ""


def _excess_rank(times: pd.Series, some: Mask) -> float:
    """Wilcoxon's z for whether `some` of the times are longer than the rest."""
    ranks: Floats = pd.to_numeric(times, errors="coerce").rank().to_numpy()
    known = ~np.isnan(ranks)
    own, others = np.sum(some & known), np.sum(~some & known)
    return float((ranks[some & known].mean() - ranks[known].mean()) / np.sqrt(others * (known.sum() + 1) / (12 * own)))


def _marking_column(study: Study, losses: Losses, blank: Mask) -> tuple[Hashable, object] | None:
    """Another column and a value of it that pick out the `blank` rows, such as died = 0."""
    sample = slice(None, None, len(blank) // _SAMPLE + 1)
    rows, blank = study.data.iloc[losses.rows[sample], :200], blank[sample]
    for label, column in rows.items():
        codes = counts.codes_of(column)
        if label in study.formula.response.columns or not 0 < codes.max() < 10:
            continue
        has_it = codes == np.bincount(codes[blank], minlength=1).argmax()
        value = column.iloc[int(has_it.argmax())]
        if np.sum(has_it != blank) <= 0.1 * blank.sum() and pd.notna(value):
            return label, value
    return None


def _says_no_event(label: Hashable, value: object) -> bool:
    if labels.is_denial(value) and _NAME_OF_AN_EVENT.search(str(label)):
        return True
    return labels.word_of(value).startswith(("alive", "censored", "assumed alive", "surviv"))


def _check_lost_levels(study: Study, losses: Losses) -> None:
    """A question that is asked only of the exposed leaves the others with a missing value, and out of the analysis."""
    event = study.formula.response.parts[-1].columns if study.follow_up is not None else ()
    for label in dict.fromkeys([*(variable.expression.relabels for variable in study.variables), *event]):
        if label not in study.data.columns or len(study.columns[label].iloc[:200].unique()) > 10:
            continue
        codes, levels = pd.factorize(study.data[label])
        given, kept = (
            np.bincount(codes[rows] + 1, minlength=len(levels) + 1)[1:] for rows in (losses.rows, study.rows)
        )
        lost = (kept == 0) & (given >= max(10, 0.02 * len(study.y)))
        if lost.any() and given[lost].sum() <= study.dropped:
            warn(
                f"Every subject with {label} = {listing(levels[lost].tolist())} is dropped for missing values in "
                f"{listing(study.missing)}. If a value is missing because it does not apply, fill it in, as with "
                f"fillna(0). {ON_PURPOSE}"
            )
