"""The options, named as in the library. One that is not given takes the library's default."""

import fnmatch
from collections.abc import Callable, Iterable
from typing import Any

import click
from click import option

READING = ["sheet", "encoding", "sep", "decimal", "header_row", "na_values"]
MODEL = ["design", "estimator", "family", "prevalence", "weights", "subset", "na_action", "sampling_strata", "cluster"]
MODEL += ["penalty", "counts", "cause", "censored", "id", "ties"]
MODEL += ["aggregated", "varmethod", "k", "nboot", "seed", "conf", "ci", "n_jobs", "progress"]
NAMING_COLUMNS = [
    "weights",
    "subset",
    "sampling_strata",
    "cluster",
    "id",
    "by",
    "survey_weights",
    "survey_strata",
    "survey_psu",
]


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


_REPORT = _together(
    option("--conf", type=float, help="Confidence level.  [default: 0.95]"),
    option(
        "--ci", metavar="NAME", help="log (default), wald or logit; with fit --nboot also percentile, basic or bca."
    ),
    option("--format", type=click.Choice(["text", "json", "csv"]), help="[default: text, or as --output ends]"),
    option("--output", "-o", metavar="FILE", help="Write the results here, not to standard output."),
)

fit = _together(
    option("--dataset", metavar="NAME", help="A bundled data set in place of FILE."),
    option("--design", metavar="NAME", help="case-control (default), cohort or cross-sectional."),
    option(
        "--baseline",
        multiple=True,
        metavar="COLUMN=TARGET",
        help="A level, a number, scale(0.9), shift(-5), cap(140), floor(120), recode(Current=Former), keep() or "
        "partly(Never, 0.3). Repeat for each exposure.",
    ),
    option(
        "--horizon",
        metavar="T|S:T|from_entry(T)",
        help="With Surv(): the risk by T, from S to T, or within T of each subject's entry.",
    ),
    option("--cause", metavar="EVENT", help="Which kind of event is the disease; the others compete."),
    option("--censored", multiple=True, metavar="EVENT", help="A level that means censoring. Repeat for each."),
    option("--id", metavar="COLUMN", help="Marks the rows of one subject."),
    option("--ties", metavar="NAME", help="efron (default) or breslow."),
    option("--estimator", metavar="NAME", help="bruzzi or greenland-drescher.  [default: the design's]"),
    option("--family", metavar="NAME", help="logistic (default), additive, poisson or log-binomial."),
    option("--penalty", metavar="NAME", help="firth, for a logistic model of sparse data."),
    option("--prevalence", type=float, help="The population's, for case-control data on a common disease."),
    option("--weights", metavar="COLUMN", help="Counts if they are whole numbers, otherwise sampling weights."),
    option("--counts/--no-counts", default=None, help="Whether whole-number weights are counts of subjects."),
    option("--subset", metavar="CONDITION", help='Such as "age >= 50".'),
    option("--na-action", metavar="NAME", help="omit (default) or raise."),
    option("--sampling-strata", multiple=True, metavar="COLUMN", help="What controls were frequency matched on."),
    option("--cluster", metavar="COLUMN", help="Groups of correlated subjects."),
    option("--aggregated/--no-aggregated", default=None, help="Whether Poisson rows are a table of person-years."),
    option("--survey-weights", metavar="COLUMN", help="A survey's sampling weights."),
    option("--survey-strata", metavar="COLUMN", help="Its strata."),
    option("--survey-psu", metavar="COLUMN", help="Its primary sampling units."),
    option("--survey-fpc", metavar="COLUMN", help="Population sizes or sampling fractions of its strata."),
    option("--survey-lonely-psu", metavar="RULE", help="raise (default), certainty, adjust or average."),
    option("--survey-replicates", multiple=True, metavar="PATTERN", help='Replicate weights, such as "repw*".'),
    option("--survey-method", metavar="NAME", help="How they were made: brr, fay, jackknife, bootstrap or sdr."),
    option("--survey-rho", type=float, help="Fay's coefficient."),
    option("--survey-scale", type=float, multiple=True, help="The multiplier of the squared deviations."),
    option("--survey-combined/--no-survey-combined", default=None, help="Whether replicates include the weights."),
    option("--survey-mse", is_flag=True, default=None, help="Centre replicates at the estimate."),
    option("--survey-df", type=float, help="The design's degrees of freedom."),
    option("--varmethod", metavar="NAME", help="delta (default), prospective, sandwich, jackknife, bootstrap or none."),
    option("--k", "-k", metavar="N|COLUMN", help="Jackknife groups; 0 leaves out each unit."),
    option("--nboot", type=int, help="Bootstrap replicates."),
    option("--seed", type=int, help="Fixes the random groups or draws."),
    option("--n-jobs", type=int, help="Workers for the replicates; -1 for all cores."),
    option("--progress/--no-progress", default=None, help="[default: after two seconds, in a terminal]"),
    option("--by-exposure", is_flag=True, help="Each exposure alone."),
    option("--by-level", multiple=True, metavar="COLUMN", help="Each level of an exposure."),
    option("--by", multiple=True, metavar="COLUMN", help="Each subgroup."),
    option("--partition", is_flag=True, help="Average shares that sum to the whole."),
    option("--order", multiple=True, metavar="A,B,...", help="Sequential shares in this order."),
    option("--scenario", multiple=True, metavar="NAME:COLUMN=TARGET", help="Repeat for each scenario and exposure."),
    option("--contrast", nargs=2, multiple=True, metavar="A B", help="Scenario, subgroup or share A minus B."),
    option("--sweep", metavar="COLUMN=[RULE]FROM:TO", help='A range of targets, such as "sbp=cap(110:160)".'),
    option(
        "--over-time",
        is_flag=False,
        flag_value="grid",
        metavar="[T,T,...]",
        help="Each of these horizons, or an even grid.",
    ),
    option(
        "--cumulative/--no-cumulative", default=True, help="Whether --over-time counts from the start, or by period."
    ),
    option("--time-gained", is_flag=True, help="Time free of the disease, up to the horizon."),
    option("--measure", metavar="NAME", help="Those questions as a fraction (default), risk-difference or cases."),
    option("--risks", is_flag=True, help="The risk as observed and at the target."),
    option("--among-exposed", is_flag=True, help="The attributable risk among the exposed."),
    option("--prevented-fraction", is_flag=True, help="For a protective exposure."),
    option("--population-risk-difference", is_flag=True, help="The risk as observed, less that at the target."),
    option("--attributable-cases", is_flag=True, help="The number of cases that would go."),
    option("--total", type=float, help="The population's number of cases, for --attributable-cases."),
    option("--odds-ratios", is_flag=True, help="The model's odds ratios."),
    option("--hazard-ratios", is_flag=True, help="A Cox model's hazard ratios."),
    option("--lack-of-fit", is_flag=True, help="Tests of the model's fit."),
    option("--plot", metavar="FILE", help="Draw the question's estimates, as .png, .pdf or .svg."),
    option("--percent", is_flag=True, help="Plot percentages."),
    option("--table", is_flag=True, help="The table for a paper."),
    option("--report", metavar="FILE", help="Write a report with the table, a figure and methods: .html or .docx."),
    option("--sheet", metavar="NAME", help="An Excel sheet, or a data frame in an R data file."),
    option("--encoding", metavar="NAME", help="Such as cp1250."),
    option("--sep", metavar="CHARACTER", help="What separates the cells."),
    option("--decimal", metavar=".|,", help="The decimal mark."),
    option("--header-row", type=int, help="The line with the column names, counted from 1."),
    option(
        "--na-values", multiple=True, metavar="TEXT", help="Another mark for missing, such as -99. Repeat for each."
    ),
    option("--dates", multiple=True, metavar="COLUMN=FORMAT", help="Such as born=%d/%m/%Y, or one FORMAT for all."),
    _REPORT,
)

table = _together(
    option(
        "--design", default="case-control", metavar="NAME", help="case-control (default), cohort or cross-sectional."
    ),
    option(
        "--pairs", is_flag=True, help="The counts are matched pairs: both exposed, case only, control only, neither."
    ),
    option("--varmethod", metavar="NAME", help="delta (default) or prospective."),
    option("--penalty", metavar="NAME", help="firth, for sparse cells."),
    option("--sensitivity", type=float, help="Of the exposure's measurement, to correct for misclassification."),
    option("--specificity", type=float, help="Likewise."),
    _REPORT,
)


def chosen(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The options among `names` that the user gave."""
    values = {name: given[name] for name in names if given[name] is not None and given[name] != ()}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def survey(given: dict[str, Any], data: Any) -> dict[str, Any]:
    """The arguments of `Survey`, with patterns expanded to column names."""
    fields = chosen(given, (name for name in given if name.startswith("survey_")))
    if "survey_replicates" in fields:
        names = [name for name in data.columns if name != fields.get("survey_weights")]
        matches = (fnmatch.filter(names, pattern) or [pattern] for pattern in fields["survey_replicates"])
        fields["survey_replicates"] = list(dict.fromkeys(name for each in matches for name in each))
    return {name.removeprefix("survey_"): value for name, value in fields.items()}
