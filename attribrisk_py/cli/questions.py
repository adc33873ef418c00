"""Ask a result the follow-up questions that the options name.

A fitted result and a burden answer the same methods, so the same code asks either. The options that only one command
has are looked up with `get`.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import times
from attribrisk_py.cli.rendering import Table
from attribrisk_py.cli.shared_options import Options, parse_labels
from attribrisk_py.cli.targets import parse_scenarios, parse_sweep
from attribrisk_py.errors import name_of

Answers = dict[str, Any]  # each as `rendering.py` takes it, under its key in the JSON

# Flags of `fit` that call the method of the same name.
_MEASURES_OF_A_FIT = (
    "among_exposed",
    "prevented_fraction",
    "population_risk_difference",
    "risks",
    "time_gained",
    "e_value",
)
_DESCRIPTIONS_OF_A_FIT = ("odds_ratios", "hazard_ratios", "lack_of_fit", "per_case")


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
    if options["homogeneity"] and not count:
        raise click.UsageError("--homogeneity tests the answers of a question. Add --by or --scenario.")
    has_exposures = options["by_exposure"] or options["partition"] or options["order"] or options.get("proportional")
    if options["group"] and not (has_exposures or options["report"]):
        raise click.UsageError("--group is for --by-exposure, --partition, --order or --report. Add one of them.")
    if options.get("pathways") and not options["mediator"]:
        raise click.UsageError('--pathways needs a formula for each mediator, as in --mediator "hbp ~ age + exercise".')
    takes_subgroups = has_exposures or any(map(options.get, ("by_level", "scenario", "pathways", "table", "report")))
    if options["within"] and not takes_subgroups:
        raise click.UsageError("--within is for a question such as --by-exposure. For the joint figure, use --by.")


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
    for exposure, outcome in options.get("confounding", ()):
        answers[f"confounding:{exposure:g} {outcome:g}"] = result.confounding(exposure, outcome)
    if options["attributable_cases"] or options["total"] is not None:
        answers["attributable_cases"] = result.attributable_cases(options["total"])
    answers |= _ask_if_flagged(result, options, _DESCRIPTIONS_OF_A_FIT)
    if options["table"]:
        answers["table"] = Table(partial(result.table, labels=parse_labels(options), **_within(options)))
    return answers | _tests({"attributable_risk": result, **answers}, breakdowns, options), figure


def for_the_report(options: Options, data: Any) -> dict[str, Any]:
    """The arguments of a result's `report`, apart from its labels."""
    return _within(options) | {"groups": _parse_groups(options["group"], data)}


def ask_a_comparison(comparison: Any, options: Options) -> tuple[Answers, Any]:
    """As `ask`."""
    labels = parse_labels(options)
    figure = comparison.plot(percent=options["percent"], labels=labels).figure if options["plot"] else None
    answers = {f"contrast:{a} - {b}": comparison.contrast(a, b) for a, b in options["contrast"]}
    if options["table"]:
        answers["table"] = Table(partial(comparison.table, labels=labels))
    main = {"attributable_risk": comparison}
    return answers | _tests(main | answers, main, options), figure


def _tests(answers: Answers, breakdowns: Answers, options: Options) -> Answers:
    """The frames of --pvalues and --homogeneity."""
    frames = {}
    if options["pvalues"]:
        frames["pvalues"] = _p_values(answers)
    if options["homogeneity"]:
        frames["homogeneity"] = _homogeneity(breakdowns)
    return frames


def _p_values(answers: Answers) -> Any:
    """A frame with a row for each estimate."""
    import pandas as pd

    p_values: dict[str, float] = {}
    for question, answer in answers.items():
        if isinstance(answer, ar.Estimate):
            p_values[question] = answer.pvalue
        elif isinstance(answer, ar.Estimates):
            p_values |= {f"{question}: {name_of(label)}": each.pvalue for label, each in answer.items()}
    return pd.DataFrame.from_dict(p_values, "index", columns=["p_value"])


def _homogeneity(breakdowns: Answers) -> Any:
    """A frame with a row for each test. With --within, each answer is tested across the subgroups."""
    import pandas as pd

    tests: dict[str, Any] = {}
    for question, answer in breakdowns.items():
        across: dict[str, list[Any]] = {}
        for label in answer:
            across.setdefault(f"{question}: {label[1]}" if isinstance(label, tuple) else question, []).append(label)
        tests |= {name: answer.homogeneity(labels)[:3] for name, labels in across.items()}
    return pd.DataFrame.from_dict(tests, "index", columns=["statistic", "df", "p_value"])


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
    return sum(len(options.get(name, ())) for name in ("by_level", "by", "pathways")) + sum(map(bool, asked_once))


def _ask_for_breakdowns(result: Any, options: Options, data: Any) -> Answers:
    """Ask the questions that give several estimates. Only these take --measure, and can be drawn or contrasted."""
    measure = _measure(options)
    within = measure | _within(options)
    grouped = within | {"groups": _parse_groups(options["group"], data)}
    answers = {}
    if options["by_exposure"]:
        answers["by_exposure"] = result.by_exposure(**grouped)
    for column in options["by_level"]:
        answers[f"by_level:{column}"] = result.by_level(column, **within)
    for column in options["by"]:
        answers[f"by:{column}"] = result.by(column, **measure)
    for column in options.get("pathways", ()):
        answers[f"pathways:{column}"] = result.pathways(column, **within)
    if options["partition"] or options["order"]:
        answers["partition"] = result.partition(_parse_names(options["order"], data) or None, **grouped)
    if options.get("proportional"):
        answers["proportional"] = result.partition(method="proportional", **grouped)
    if options["scenario"]:
        answers["scenarios"] = result.scenarios(parse_scenarios(options["scenario"], data), **within)
    if options["sweep"]:
        column, values, rule = parse_sweep(options["sweep"], data)
        answers["sweep"] = result.sweep(column, values, rule, **measure)
    if options.get("over_time") is not None:
        horizons = times.over_time(options["over_time"])
        answers["over_time"] = result.over_time(horizons, cumulative=options["cumulative"], **measure)
    return answers


def _measure(options: Options) -> dict[str, Any]:
    return {"measure": options["measure"]} if options["measure"] else {}


def _within(options: Options) -> dict[str, Any]:
    return {"by": list(options["within"])} if options["within"] else {}


def _parse_groups(items: Iterable[str], data: Any) -> dict[str, list[str]] | None:
    groups: dict[str, list[str]] = {}
    for item in items:
        name, equals, members = item.partition("=")
        if not (equals and name.strip()):
            raise ar.AttribriskError(f"--group takes a name and its exposures, as in habits=smoke,drink, not {item!r}.")
        groups.setdefault(name.strip(), []).extend(_parse_names([members], data))
    return groups or None


def _parse_names(items: Iterable[str], data: Any) -> list[str]:
    """The exposures that --order or --group names. A column's own name may hold a comma."""
    names = []
    for item in items:
        if item in data.columns:
            names.append(item)
        else:
            names += item.split(",")
    return [name.strip() for name in names]


def _draw(result: Any, breakdowns: Answers, options: Options, data: Any) -> Any:
    """The figure of the one breakdown that was asked for, or else of each exposure alone."""
    from attribrisk_py.targets.rules import verb

    percent, labels = options["percent"], parse_labels(options)
    words = result._words(labels, _parse_groups(options["group"], data) or ())
    # The public plot_sweep() and plot_over_time() would work out the answers a second time.
    if "sweep" in breakdowns:
        column, _, rule = parse_sweep(options["sweep"], data)
        axes = breakdowns["sweep"]._curve(f"{words.get(column, column)} {verb(rule)}", None, percent)
    elif "over_time" in breakdowns:
        axes = result._plot_over_time(breakdowns["over_time"], None, percent, words)
    elif breakdowns:
        axes = next(iter(breakdowns.values())).plot(percent=percent, labels=labels)
    else:
        axes = result.by_exposure(**_measure(options)).plot(percent=percent, labels=labels)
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
