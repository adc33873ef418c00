"""The `fit` command."""

from typing import Any

import click
from click import option

from attribrisk_py.cli import models, named_columns, questions, samples, shared_options
from attribrisk_py.cli.output import Destination


@click.command()
@click.argument("arguments", nargs=-1, metavar="[FILE] FORMULA")
@models.of_the_model
@option("--cause", metavar="EVENT", help="Which kind of event is the disease; the others compete.")
@samples.sample_options(help="Answer for another population, whose rows are in this file.")
@shared_options.breakdowns(exposure="COLUMN", by_help="Each subgroup.")
@option(
    "--over-time",
    is_flag=False,
    flag_value="grid",
    metavar="[T,T,...]",
    help="Each of these horizons, or an even grid.",
)
@option("--cumulative/--no-cumulative", default=True, help="Whether --over-time counts from the start, or by period.")
@option("--pathways", multiple=True, metavar="COLUMN", help="What an exposure does directly and through each mediator.")
@option("--time-gained", is_flag=True, help="Time free of the disease, up to the horizon.")
@shared_options.measure(help="Those questions as a fraction (default), risk-difference or cases.")
@option("--risks", is_flag=True, help="The risk as observed and at the target.")
@option("--among-exposed", is_flag=True, help="The attributable risk among the exposed.")
@option("--per-case", is_flag=True, help="Each case's own fraction, by its row counted from 0.")
@option("--prevented-fraction", is_flag=True, help="For a protective exposure.")
@option("--population-risk-difference", is_flag=True, help="The risk as observed, less that at the target.")
@option("--e-value", is_flag=True, help="How strong an unmeasured confounder must be to explain it away.")
@option(
    "--confounding",
    nargs=2,
    type=float,
    multiple=True,
    metavar="E D",
    help="Bounds for a confounder with the risk ratios E on the exposure and D on the outcome.",
)
@shared_options.attributable_cases(total_help="The population's number of cases, for --attributable-cases.")
@option("--odds-ratios", is_flag=True, help="The model's odds ratios.")
@option("--hazard-ratios", is_flag=True, help="A Cox model's hazard ratios.")
@option("--lack-of-fit", is_flag=True, help="Tests of the model's fit.")
@shared_options.plot_table_and_report
@models.of_the_file_and_interval
@shared_options.output
def fit(arguments: tuple[str, ...], **options: Any) -> None:
    """Fit a model and report the attributable risk.

    FILE is CSV, TSV, Excel, OpenDocument, Stata, SPSS, SAS, Parquet, Feather or R data, compressed or not, or - for
    standard input. FORMULA is as in R, with exposures inside expos() and matched sets inside strata(). A formula is
    code: run only one that you trust.

    \b
    Examples:
      attribrisk fit study.csv "cases ~ age + expos(smoke)" --report report.html
      attribrisk fit --dataset flchain "Surv(days, death) ~ age + sex + expos(flc > 4)" --horizon 3650 --over-time
      attribrisk fit study.csv "cases ~ age + expos(smoke) + expos(dbp)" \\
          --baseline smoke=Never --baseline "dbp=scale(0.9)"
      attribrisk fit --dataset benichou "cases ~ age + expos(smoke) + expos(alcohol)" --partition --plot shares.png
      attribrisk fit --dataset whisnant_pairs "cases ~ strata(match.id) + expos(hbp)" --nboot 1000 --seed 1
      attribrisk fit --dataset nhefs "death ~ age + sex + expos(exercise) + sbp" --design cohort \\
          --mediator "sbp ~ age + sex + exercise" --pathways exercise
      attribrisk fit --dataset nhefs "death ~ age + sex + expos(sbp)" --design cohort --baseline "sbp=cap(140)" \\
          --scenario "strict:sbp=cap(120)" --scenario "mild:sbp=cap(160)" --contrast strict mild
      attribrisk fit cohort.csv "died ~ age + expos(smoke)" --design cohort \\
          --sample survey.csv --sample-weights weight --sample-strata stratum --sample-psu psu
    """
    if len(arguments) != (1 if options["dataset"] else 2):
        raise click.UsageError("Give a FILE and a FORMULA, or --dataset NAME and a FORMULA. Put the formula in quotes.")
    file, formula = None if options["dataset"] else arguments[0], arguments[-1]
    destination = Destination(options, [file, options["sample"]])
    questions.check(options)
    samples.check(options)
    data = models.read(file, [formula], options)
    result = models.fit(formula, data, options)
    if options["sample"] is not None:
        data = named_columns.spelt_as_typed(samples.read(options), "\n".join([formula, *options["mediator"]]), options)
        result = result.transport(samples.sample_of(data, options))
    answers, figure = questions.ask(result, options, data)
    destination.deliver(result, answers, figure, **questions.for_the_report(options, data))
