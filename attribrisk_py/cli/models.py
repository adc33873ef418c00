"""The options that describe a model and its data, which `fit` and `compare` share, and the call that they make."""

from typing import Any

from click import option

import attribrisk_py as ar
from attribrisk_py.cli import named_columns, samples, shared_options, times
from attribrisk_py.cli.output import tell
from attribrisk_py.cli.shared_options import Options, chosen, together
from attribrisk_py.cli.targets import parse_baseline

# The options that go to attribrisk() under their own names.
_MODEL = ("design", "estimator", "family", "penalty", "prevalence", "cause", "censored", "id", "ties")
_ROWS = ("weights", "counts", "subset", "na_action", "sampling_strata", "cluster", "aggregated", "imputation")
_VARIANCE = ("varmethod", "k", "nboot", "seed", "conf", "ci", "n_jobs", "progress")

of_the_model = together(
    option("--dataset", metavar="NAME", help="A bundled data set in place of FILE."),
    shared_options.design(),
    shared_options.baseline(
        metavar="COLUMN=TARGET",
        help="A level, a number, scale(0.9), shift(-5), cap(140), floor(120), recode(Current=Former), keep() or "
        "partly(Never, 0.3). Repeat for each exposure.",
    ),
    option(
        "--mediator",
        multiple=True,
        metavar="FORMULA",
        help='A column that responds to the exposures, as in "hbp ~ age + exercise". Repeat for each.',
    ),
    option(
        "--horizon",
        metavar="T|S:T|from_entry(T)",
        help="With Surv(): the risk by T, from S to T, or within T of each subject's entry.",
    ),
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
    option("--imputation", metavar="COLUMN", help="Numbers stacked imputations, which are then pooled; 0 is left out."),
    option("--survey-weights", metavar="COLUMN", help="A survey's sampling weights."),
    samples.survey_options("survey"),
    option("--varmethod", metavar="NAME", help="delta (default), prospective, sandwich, jackknife, bootstrap or none."),
    option("--k", "-k", metavar="N|COLUMN", help="Jackknife groups; 0 leaves out each unit."),
    option("--nboot", type=int, help="Bootstrap replicates."),
    shared_options.seed(help="Fixes the random groups or draws."),
    option("--n-jobs", type=int, help="Workers for the replicates; -1 for all cores."),
    shared_options.progress,
)
of_the_file_and_interval = together(
    option("--sheet", metavar="NAME", help="An Excel sheet, or a data frame in an R data file."),
    shared_options.reading(na_values_help="Another mark for missing, such as -99. Repeat for each."),
    option("--dates", multiple=True, metavar="COLUMN=FORMAT", help="Such as born=%d/%m/%Y, or one FORMAT for all."),
    shared_options.conf,
    shared_options.ci,
)


def read(file: str | None, formulas: list[str], options: Options) -> Any:
    """The data of the file, or else of --dataset."""
    typed = "\n".join([*formulas, *options["mediator"]])
    if file is None:
        data = ar.datasets.load(options["dataset"])
        _warn_of_default_design(options["dataset"], typed, options)
    else:
        data = named_columns.read(file, typed, options)
    return named_columns.spelt_as_typed(data, typed, options)


def fit(formula: str, data: Any, options: Options) -> Any:
    """Fit the model. A --horizon with a comma has two readings, and the first that the data allow is used."""
    model, refusals = _model_arguments(options, data), []
    for horizon in times.horizons(options["horizon"]):
        try:
            result = ar.attribrisk(formula, data, horizon=horizon, **model)
        except ar.AttribriskError as error:
            refusals.append(error)
        else:
            times.warn_of_comma(options["horizon"], horizon)
            return result
    raise refusals[0]


def _warn_of_default_design(dataset: str, formula: str, options: Options) -> None:
    """Warn if a bundled data set is about to be analysed as a case-control study, and is not one."""
    if options["design"] is not None or _is_survival_model(formula):
        return
    design = ar.datasets.describe(dataset)["design"].iloc[0]
    if design != "case-control":
        tell("Warning", f"{dataset} is a {design} study, and the default is case-control. Add --design {design}.")


def _is_survival_model(formula: str) -> bool:
    """Such a model is always of a cohort. Only the text is searched, since the formula has not been parsed yet."""
    return "Surv(" in formula.replace(" ", "")


def _model_arguments(options: Options, data: Any) -> dict[str, Any]:
    """The keyword arguments of attribrisk(), apart from the horizon."""
    model = chosen(options, [*_MODEL, *_ROWS, *_VARIANCE])
    if options["baseline"]:
        model["baseline"] = parse_baseline(options["baseline"], data)
    if options["mediator"]:
        model["mediators"] = list(options["mediator"])
    if "k" in model and model["k"].lstrip("-").isdecimal():  # a number of groups, and not the name of a column
        model["k"] = int(model["k"])
    if survey := samples.survey_arguments("survey", options, data):
        model["survey"] = ar.Survey(**survey)
    return model
