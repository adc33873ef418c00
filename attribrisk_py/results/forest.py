"""A report's forest plot of what the result is made of."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from attribrisk_py import limits
from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.plots import fit_to_forest
from attribrisk_py.reports.content import Drawing, Picture, check_rows, drawn

if TYPE_CHECKING:
    from attribrisk_py.results.base import BaseResult


def picture(result: "BaseResult", has_several_levels: bool, labels: Names) -> Picture | None:
    def draw(figure: Any) -> Drawing:
        answers, drawing = _parts(result, has_several_levels)
        check_rows(len(answers))
        words = (
            labels if answers._provenance.names_columns else {x: labels.get(x, x) for x in answers._provenance.columns}
        )
        joint = result if len(answers) > 1 else None
        fit_to_forest(answers.plot(figure.subplots(), percent=True, joint=joint, labels=words))
        return drawing

    return drawn(draw)


def _parts(result: "BaseResult", has_several_levels: bool) -> tuple[Estimates, Drawing]:
    """The exposures' shares, the levels of the only exposure, or each exposure alone."""
    exposures = result._facts.exposures
    # Each is pooled on its own log scale, so pooled parts do not quite add up.
    add_up = "sum to about" if result._facts.imputations else "sum to"
    if 1 < len(exposures) <= limits.SHARED_EXPOSURES:
        with suppress(AttribriskError):
            caption = f"Each exposure's average share. The shares {add_up} the joint attributable risk."
            return result.partition(), Drawing(caption, shows_shares=True)
    if len(exposures) == 1 and has_several_levels:
        caption = f"The attributable risk of each level. These {add_up} the joint one."
        return result.by_level(exposures[0]), Drawing(caption)
    check_rows(len(exposures))  # before the work
    return result.by_exposure(), Drawing(f"The attributable risk{' of each exposure alone' if exposures[1:] else ''}.")
