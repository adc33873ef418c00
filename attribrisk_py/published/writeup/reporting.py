"""A burden's table for a paper, and its report."""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from attribrisk_py.errors import as_text, collect_notes, warnings_among
from attribrisk_py.published.assessment import Model
from attribrisk_py.published.writeup import description
from attribrisk_py.reports import content, formatting
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import JOINT, RATIO, SUBTOTAL, Row, joined, risk_of
from attribrisk_py.targets.rules import without_remark

if TYPE_CHECKING:
    from attribrisk_py.published.result import Burden


def table_of(result: "Burden", model: Model, formatted: bool) -> pd.DataFrame:
    inputs = {exposure.name: description.inputs(exposure, model) for exposure in model.exposures}
    with_levels = [change for change in model.changes if not np.isnan(inputs[change.exposure.name][0].prevalence)]
    moving = [change for change in with_levels if change.share]
    by_level = dict(zip((change.exposure.name for change in moving), result._by_each_level(moving), strict=True))
    alone = cache(lambda: dict(result.by_exposure().items()))  # a pass through the draws, which not every table needs
    rows: list[tuple[tuple[str, str], Row]] = []
    for exposure in model.exposures:
        name, own = as_text(exposure.name), inputs[exposure.name]
        given = {each.level: {"share": each.prevalence, **dict(zip(RATIO, each.rr, strict=True))} for each in own}
        if np.isnan(own[0].prevalence):
            rows += [((name, level), row | risk_of(alone()[exposure.name])) for level, row in given.items()]
            continue
        risks = dict(by_level[exposure.name].items()) if exposure.name in by_level else {}
        rest = 1 - np.sum([each.prevalence for each in own])
        rows.append(((name, as_text(exposure.levels[-1])), {"share": rest, "ratio": 1.0}))
        rows += [
            ((name, as_text(level)), row | (risk_of(risks[level]) if level in risks else {}))
            for level, row in given.items()
        ]
        if len(risks) > 1:
            rows.append(((name, SUBTOTAL), risk_of(alone()[exposure.name])))
    notes = []
    if model.strata.count > 1:
        notes.append("Prevalences are means over the strata, weighted by their cases.")
    if any(np.isnan(each.rr[0]) for own in inputs.values() for each in own):
        notes.append("A relative risk is left blank where no one figure serves every stratum.")
    table = formatting.numbers_of([*rows, (JOINT, risk_of(result))], ["share"], notes)
    if not formatted:
        return table
    label = "Prevalence" + " (among cases for Miettinen's formula)" * (
        "Miettinen's" in result.details["Formula"].replace("Miettinen's, with", "")
    )
    shares = {label: [formatting.count(np.nan, share) for share in table.share]}
    return formatting.formatted(table, shares, "Relative risk (95% CI)", result.conf)


def report_of(result: "Burden", model: Model) -> content.Report:
    with collect_notes() as doubts:
        table = result.table(formatted=True)
        picture = content.parts(result, list(model.names), table)
    target = joined([without_remark(change.words) for change in model.changes])
    cases = f"the {result.details['Cases']} cases" if "Cases" in result.details and result.estimate >= 0 else "cases"
    paragraph = partial(_methods, result, model, target, bool(picture and picture.shows_shares))
    title, sentence = "Attributable risk from published figures", content.headline(result, cases, target)
    return content.assemble(result, title, sentence, table, picture, paragraph, warnings_among(doubts))


def _methods(result: "Burden", model: Model, target: str, has_shares: bool, cite: Citations) -> str:
    details, several = result.details, len(model.changes) > 1
    formulas = [f"{name}'s formula {cite(name)}" for name in ("Levin", "Miettinen") if name in details["Formula"]]
    sentences = [
        f"We estimated the attributable risk (AR) of {joined([str(name) for name in model.names])} from published "
        f"figures, by {joined(formulas) or 'their relative risks'}. The target was {target}."
    ]
    if model.strata.count > 1:
        sentences.append(
            f"The {model.strata.count:,} strata of {joined(model.strata.columns)} were weighted by their cases."
        )
    if "Communality" in details:
        sentences.append(f"Each AR was multiplied by one minus its communality ({details['Communality']}).")
    if several:
        sentences.append("The joint AR assumes that exposures are independent, and that their relative risks multiply.")
    if has_shares:
        sentences.append(f"Each exposure's share is its gain averaged over all orders of removal {cite('Eide')}.")
    if details["Draws"] == "none":
        return " ".join([*sentences, "No interval was computed."])
    sentences.append(
        f"The {100 * result.conf:g}% intervals are percentiles of {details['Draws'].replace(', of', ' draws of')}. An "
        "estimate that serves several strata was drawn once for all of them."
    )
    if "Correlation" in details:
        sentences.append(f"The correlation was taken as {details['Correlation']}.")
    return " ".join(sentences)
