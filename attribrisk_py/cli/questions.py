"""The follow-up questions that the options ask for."""

from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import times
from attribrisk_py.cli.targets import parse_scenarios, parse_sweep
from attribrisk_py.errors import name_of

_DRAWN = ("by_exposure", "by_level", "by", "partition", "order", "scenario", "sweep", "over_time")


def check(given: dict[str, Any]) -> None:
    """Refuse before the work, not after it."""
    asked = {name: len(given[name]) if name in ("by", "by_level") else bool(given.get(name)) for name in _DRAWN}
    count = sum(asked.values()) - (asked["partition"] and asked["order"])
    if given["plot"] and count > 1:
        raise click.UsageError("--plot draws one question. Ask for the others in a separate run.")
    if given["measure"] and not (count or given["plot"]):
        raise click.UsageError("--measure is for a question such as --by. For the whole, use --attributable-cases.")
    if not given.get("cumulative", True) and not asked["over_time"]:
        raise click.UsageError("--no-cumulative is for --over-time. Add that, with the ends of the periods.")
    if given["contrast"] and not count:
        raise click.UsageError("--contrast compares two answers of a question. Add --scenario, --by or --partition.")


def ask(result: Any, given: dict[str, Any], data: Any) -> tuple[dict[str, Any], Any]:
    """The answers by name, and the figure if one is wanted."""
    measure = {"measure": given["measure"]} if given["measure"] else {}
    answers = {"by_exposure": result.by_exposure(**measure)} if given["by_exposure"] else {}
    for question in ("by_level", "by"):
        answers |= {f"{question}:{column}": getattr(result, question)(column, **measure) for column in given[question]}
    if given["partition"] or given["order"]:
        order = [
            name.strip() for item in given["order"] for name in ([item] if item in data.columns else item.split(","))
        ]
        answers["partition"] = result.partition(order or None, **measure)
    if given["scenario"]:
        answers["scenarios"] = result.scenarios(parse_scenarios(given["scenario"], data), **measure)
    if given["sweep"]:
        column, values, target = parse_sweep(given["sweep"], data)
        answers["sweep"] = result.sweep(column, values, target, **measure)
    if given.get("over_time") is not None:
        ends = times.over_time(given["over_time"])
        answers["over_time"] = result.over_time(ends, cumulative=given["cumulative"], **measure)
    several, figure, percent = list(answers.values()), None, given["percent"]
    if given["plot"] and given["sweep"]:
        from attribrisk_py.targets.rules import verb

        figure = answers["sweep"]._curve(f"{column} {verb(target)}", None, percent).figure
    elif given["plot"] and "over_time" in answers:
        figure = result._plot_over_time(answers["over_time"], None, percent).figure
    elif given["plot"]:
        figure = (several[0] if several else result.by_exposure(**measure)).plot(percent=percent).figure
    for a, b in given["contrast"]:
        holders = [each for each in several if {a, b} <= set(map(name_of, each))]
        if len(holders) > 1:
            raise ar.AttribriskError(
                f"Several questions have answers named {a!r} and {b!r}. Ask for one of them at a time."
            )
        answers[f"contrast:{a} - {b}"] = (holders or several)[-1].contrast(a, b)
    for question in ("among_exposed", "prevented_fraction", "population_risk_difference", "risks", "time_gained"):
        if given.get(question):
            answers[question] = getattr(result, question)()
    if given["attributable_cases"] or given["total"] is not None:
        answers["attributable_cases"] = result.attributable_cases(given["total"])
    return answers | {
        name: getattr(result, name)()
        for name in ("odds_ratios", "hazard_ratios", "lack_of_fit", "table")
        if given.get(name)
    }, figure
