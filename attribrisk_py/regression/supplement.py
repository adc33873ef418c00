"""What a fitted model's report says of cause and effect: the pathways through its mediators, or else its E-value."""

import math
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import AttribriskError, collect_notes
from attribrisk_py.regression.confounding import moves_a_measurement, ratio_that_needs_a_rare_outcome
from attribrisk_py.regression.questions import PATHWAYS_EXPLAINED, paths_from
from attribrisk_py.regression.writeup import graph_figure
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.content import Supplement, drawn
from attribrisk_py.reports.formatting import of_estimate, percent, ratio

if TYPE_CHECKING:
    from attribrisk_py.regression.result import Result

_PATHWAYS = "Pathways"


def build(result: "Result", cite: Citations, labels: Names) -> Supplement:
    graph = result._facts.relabelled(labels).graph
    if graph is None:
        return _e_value(result, cite)
    table = _pathways(result, labels)
    if table is None:
        return Supplement()
    fits_a_page = len(graph.nodes) <= graph_figure.MOST_NODES
    return Supplement(
        tables={_PATHWAYS: table},
        pictures={_PATHWAYS: drawn(partial(graph_figure.draw, graph=graph)) if fits_a_page else None},
        methods=[f"Each exposure's AR was divided into pathways {cite('OConnell')}."],
    )


def _pathways(result: "Result", labels: Names) -> pd.DataFrame | None:
    rows = {}
    for change in result._analysis.changes:
        if children := paths_from(change, result._analysis):
            names = ["total", "direct", "indirect", *(f"through {relabel(child, labels)}" for child in children)]
            for name, estimate in zip(names, result.pathways(change.label).values(), strict=True):
                rows[relabel(change.label, labels), name] = of_estimate(percent, estimate, "%")
    if not rows:
        return None
    index = pd.MultiIndex.from_tuples(rows, names=["exposure", "pathway"])
    table = pd.DataFrame({f"Attributable risk ({100 * result.conf:g}% CI)": list(rows.values())}, index, dtype=object)
    table.attrs["notes"] = [f"Each exposure moves alone. {PATHWAYS_EXPLAINED}"]
    return table


def _e_value(result: "Result", cite: Citations) -> Supplement:
    try:
        with collect_notes(silent=True):  # its warnings are those of the estimate
            found = result.e_value()
    except AttribriskError:  # it has no finite value
        return Supplement()
    estimate = ratio(found.estimate, math.nan, math.nan) if found.estimate > 1 else "1"
    remark = (
        f"The E-value is {estimate}: an unmeasured confounder whose risk ratios with the exposure and with the outcome "
        "were both smaller could not explain this estimate away."
    )
    if found.limit > 1:
        remark += f" For the confidence limit nearer to no effect it is {ratio(found.limit, math.nan, math.nan)}."
    elif found.limit == 1:
        remark += " For the confidence interval it is 1, so chance alone could explain the estimate."
    method = (
        f"The E-value {cite('VanderWeele')} is that of the cases as observed over those at the target, among the "
        f"subjects whom the target moves, by our extension of the bound for one risk ratio {cite('Ding')}."
    )
    if stand_in := ratio_that_needs_a_rare_outcome(result._analysis):
        remark += f" This takes {stand_in}s for risk ratios, which needs a rare outcome."
    if moves_a_measurement(result._analysis):
        remark += " The ratio with the exposure is for the step from each subject's value to their target."
    return Supplement(remarks=[remark], methods=[method])
