"""The options that describe a survey's design, and those that make a `Sample` from a file."""

import fnmatch
from typing import Any

import click
from click import option

import attribrisk_py as ar
from attribrisk_py.cli.shared_options import READING, Options, chosen, together

_NOT_OF_THE_DESIGN = ("subset", "counts", "na_action")


def survey_options(prefix: str) -> Any:
    """Those of `Survey`, apart from its weights."""
    return together(
        option(f"--{prefix}-strata", metavar="COLUMN", help="Its strata."),
        option(f"--{prefix}-psu", metavar="COLUMN", help="Its primary sampling units."),
        option(f"--{prefix}-fpc", metavar="COLUMN", help="Population sizes or sampling fractions of its strata."),
        option(f"--{prefix}-lonely-psu", metavar="RULE", help="raise (default), certainty, adjust or average."),
        option(f"--{prefix}-replicates", multiple=True, metavar="PATTERN", help='Replicate weights, such as "repw*".'),
        option(f"--{prefix}-method", metavar="NAME", help="How they were made: brr, fay, jackknife, bootstrap or sdr."),
        option(f"--{prefix}-rho", type=float, help="Fay's coefficient."),
        option(f"--{prefix}-scale", type=float, multiple=True, help="The multiplier of the squared deviations."),
        option(
            f"--{prefix}-combined/--no-{prefix}-combined", default=None, help="Whether replicates include the weights."
        ),
        option(f"--{prefix}-mse", is_flag=True, default=None, help="Centre replicates at the estimate."),
        option(f"--{prefix}-df", type=float, help="The design's degrees of freedom."),
    )


def sample_options(help: str) -> Any:
    return together(
        option("--sample", metavar="FILE", help=help),
        option("--sample-subset", metavar="CONDITION", help='The rows that stand for the population, as "age >= 20".'),
        option("--sample-na-action", metavar="NAME", help="omit (default) or raise."),
        option("--sample-weights", metavar="COLUMN", help="The sample's counts or sampling weights."),
        option("--sample-counts/--no-sample-counts", default=None, help="Whether whole-number weights are counts."),
        survey_options("sample"),
    )


def survey_arguments(prefix: str, options: Options, data: Any) -> dict[str, Any]:
    """The options with this prefix, without it. Wildcards such as "repw*" are expanded to the names of columns."""
    given = chosen(options, [name for name in options if name.startswith(f"{prefix}_")])
    survey = {name.removeprefix(f"{prefix}_"): value for name, value in given.items()}
    if "replicates" in survey:
        candidates = [name for name in data.columns if name != survey.get("weights")]
        replicates = []
        for wildcard in survey["replicates"]:
            # One that matches nothing is passed on as a name, for the library to refuse.
            replicates += fnmatch.filter(candidates, wildcard) or [wildcard]
        survey["replicates"] = list(dict.fromkeys(replicates))
    return survey


def check(options: Options) -> None:
    if options["sample"] is None and (given := chosen(options, [x for x in options if x.startswith("sample_")])):
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} describes a sample. Add --sample FILE.")


def read(options: Options) -> Any:
    """The file of --sample, read as the command's other files are."""
    return ar.read_table(options["sample"], **chosen(options, [*READING, "progress"]))


def sample_of(data: Any, options: Options) -> Any:
    """Any option of a survey's design makes the weights a survey's."""
    design = survey_arguments("sample", options, data)
    others = {name: design.pop(name) for name in _NOT_OF_THE_DESIGN if name in design}
    if design.keys() <= {"weights"}:
        return ar.Sample(data, **design, **others)
    return ar.Sample(data, survey=ar.Survey(**design), **others)
