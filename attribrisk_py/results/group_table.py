"""A report's table of groups of exposures."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import as_text, name_of
from attribrisk_py.reports.formatting import of_estimate, percent
from attribrisk_py.results.groups import grouped

if TYPE_CHECKING:
    from attribrisk_py.results.base import BaseResult


def build(result: "BaseResult", groups: Any, labels: Names) -> pd.DataFrame:
    members = grouped(result._arithmetic, groups, may_overlap=False)
    rows = [
        (labels.get(as_text(name), name_of(name)), ", ".join(relabel(x.label, labels) for x in members[name]))
        for name in members
    ]
    answers = {"Attributable risk": result.by_exposure(groups=groups), "Average share": result.partition(groups=groups)}
    columns = {
        f"{heading} ({100 * result.conf:g}% CI)": [of_estimate(percent, each, "%") for each in estimates.values()]
        for heading, estimates in answers.items()
    }
    table = pd.DataFrame(columns, pd.MultiIndex.from_tuples(rows, names=["group", "exposures"]), dtype=object)
    table.attrs["notes"] = [
        f"A group's attributable risk is for moving its exposures together. The others {result._arithmetic.stay}. The "
        "average shares divide the joint attributable risk among the groups."
    ]
    return table
