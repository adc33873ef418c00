"""Ask a result the follow-up questions that the options name.

A fitted result and a burden answer the same methods, so the same code asks either. The options that only one command
has are looked up with `get`.
"""

from collections.abc import Iterable
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import times
from attribrisk_py.cli.shared_options import Options
from attribrisk_py.cli.targets import parse_scenarios, parse_sweep
from attribrisk_py.errors import name_of

Answers = dict[str, Any]  # each an Estimate, an Estimates or a DataFrame, under its key in the JSON

# Flags of `fit` that call the method of the same name.
_MEASURES_OF_A_FIT = ("among_exposed", "prevented_fraction", "population_risk_difference", "risks", "time_gained")
_DESCRIPTIONS_OF_A_FIT = ("odds_ratios", "hazard_ratios", "lack_of_fit")


def check(options: Options) -> None:
    """Refuse options that do not go together. Call this first, so that a mistake does not cost a long run."""
    count = _count_breakdowns(options)
    if options["plot"] and count > 1:
        raise click.UsageError("--plot draws one question. Ask for the others in a separate run.")
    if options["measure"] and not (count or options["plot"]):
        raise click.UsageError("--measure is for a question such as --by. For the whole, use --attributable-cases.")
    if not options.get("cumulative", True) and not options.get("over_time"):
        raise click.UsageError("--no-cumulative is for --over-time. Add that, with the ends of the periods.")
    if options["contrast"] and not count:
        raise click.UsageError("--contrast compares two answers of a question. Add --scenario, --by or --partition.")


def ask(result: Any, options: Options, data: Any) -> tuple[Answers, Any]:
    """The answers in the order in which they are printed, and the matplotlib figure if --plot wants one.

    `data` has a column for each exposure, against which typed names and levels are matched.
    """
    breakdowns = _ask_for_breakdowns(result, options, data)
    figure = _draw(result, breakdowns, options, data) if options["plot"] else None
    answers = dict(breakdowns)
    for a, b in options["contrast"]:
        answers[f"contrast:{a} - {b}"] = _contrast(breakdowns, a, b)
    answers |= _ask_if_flagged(result, options, _MEASURES_OF_A_FIT)
    if options["attributable_cases"] or options["total"] is not None:
        answers["attributable_cases"] = result.attributable_cases(options["total"])
    answers |= _ask_if_flagged(result, options, _DESCRIPTIONS_OF_A_FIT)
    if options["table"]:
        answers["table"] = result.table()
    return answers, figure


def _count_breakdowns(options: Options) -> int:
    """How many questions `_ask_for_breakdowns` will ask."""
    asked_once = [
        options["by_exposure"],
        options["partition"] or options["order"],
        options.get("proportional"),
        options["scenario"],
        options["sweep"],
        options.get("over_time"),
    ]
    return len(options["by_level"]) + len(options["by"]) + sum(map(bool, asked_once))


def _ask_for_breakdowns(result: Any, options: Options, data: Any) -> Answers:
    """Ask the questions that give several estimates. Only these take --measure, and can be drawn or contrasted."""
    measure = _measure(options)
    answers = {}
    if options["by_exposure"]:
        answers["by_exposure"] = result.by_exposure(**measure)
    for column in options["by_level"]:
        answers[f"by_level:{column}"] = result.by_level(column, **measure)
    for column in options["by"]:
        answers[f"by:{column}"] = result.by(column, **measure)
    if options["partition"] or options["order"]:
        answers["partition"] = result.partition(_parse_order(options["order"], data), **measure)
    if options.get("proportional"):
        answers["proportional"] = result.partition(method="proportional", **measure)
    if options["scenario"]:
        answers["scenarios"] = result.scenarios(parse_scenarios(options["scenario"], data), **measure)
    if options["sweep"]:
        column, values, rule = parse_sweep(options["sweep"], data)
        answers["sweep"] = result.sweep(column, values, rule, **measure)
    if options.get("over_time") is not None:
        horizons = times.over_time(options["over_time"])
        answers["over_time"] = result.over_time(horizons, cumulative=options["cumulative"], **measure)
    return answers


def _measure(options: Options) -> dict[str, str]:
    return {"measure": options["measure"]} if options["measure"] else {}


def _parse_order(items: Iterable[str], data: Any) -> list[str] | None:
    """The exposures that --order names, or None without it. A column's own name may hold a comma."""
    names = []
    for item in items:
        if item in data.columns:
            names.append(item)
        else:
            names += item.split(",")
    return [name.strip() for name in names] or None


def _draw(result: Any, breakdowns: Answers, options: Options, data: Any) -> Any:
    """The figure of the one breakdown that was asked for, or else of each exposure alone."""
    from attribrisk_py.targets.rules import verb

    percent = options["percent"]
    # The public plot_sweep() and plot_over_time() would work out the answers a second time.
    if "sweep" in breakdowns:
        column, _, rule = parse_sweep(options["sweep"], data)
        axes = breakdowns["sweep"]._curve(f"{column} {verb(rule)}", None, percent)
    elif "over_time" in breakdowns:
        axes = result._plot_over_time(breakdowns["over_time"], None, percent)
    elif breakdowns:
        axes = next(iter(breakdowns.values())).plot(percent=percent)
    else:
        axes = result.by_exposure(**_measure(options)).plot(percent=percent)
    return axes.figure


def _contrast(breakdowns: Answers, a: str, b: str) -> Any:
    """Estimate `a` minus estimate `b`, from the one breakdown that has both."""
    candidates = list(breakdowns.values())
    with_both = [estimates for estimates in candidates if {a, b} <= set(map(name_of, estimates))]
    if len(with_both) > 1:
        raise ar.AttribriskError(
            f"Several questions have answers named {a!r} and {b!r}. Ask for one of them at a time."
        )
    # If none has these exact names, the last one matches them more loosely, or refuses and lists its own.
    estimates = with_both[0] if with_both else candidates[-1]
    return estimates.contrast(a, b)


def _ask_if_flagged(result: Any, options: Options, methods: Iterable[str]) -> Answers:
    return {method: getattr(result, method)() for method in methods if options.get(method)}
