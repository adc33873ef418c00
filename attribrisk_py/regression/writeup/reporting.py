"""The report of a fitted model."""

from functools import partial
from typing import TYPE_CHECKING, Any

from attribrisk_py.errors import collect_notes, warnings_among
from attribrisk_py.regression.writeup import methods
from attribrisk_py.reports import content
from attribrisk_py.reports.formatting import joined
from attribrisk_py.targets.changes import target_in_words

if TYPE_CHECKING:
    from attribrisk_py.regression.result import Result


def report_of(result: "Result") -> content.Report:
    with collect_notes() as doubts:
        analysis = result._analysis
        table = result.table(formatted=True)
        labels = [change.label for change in analysis.changes]
        picture = (
            content.drawn(partial(_over_time, result)) if analysis.window else content.parts(result, labels, table)
        )
    study = analysis.study
    cases = "cases"
    if study.follow_up is not None:
        kind = f"'{study.follow_up.causes[0]}' " * (len(study.follow_up.causes) > 1)
        cases = f"{kind}events{methods.window_in_words(analysis) or ', as a share of the hazard,'}"
    sentence = content.headline(result, cases, target_in_words(analysis.changes, joined))
    paragraph = partial(
        methods.paragraph, analysis, result, result.details["Variance"], bool(picture and picture.shows_shares)
    )
    return content.assemble(result, "Attributable risk", sentence, table, picture, paragraph, warnings_among(doubts))


def _over_time(result: "Result", figure: Any) -> str:
    figure.set_size_inches(9.0, 3.6)
    result.plot_over_time(ax=figure.subplots(1, 2), percent=True)
    return "The attributable risk by each time, and the risks behind it, with pointwise confidence bands."
