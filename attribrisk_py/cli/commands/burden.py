"""The `burden` command."""

import math
from collections.abc import Iterable
from typing import Any

import click
from click import option

import attribrisk_py as ar
from attribrisk_py.cli import questions, samples, shared_options
from attribrisk_py.cli.output import Destination
from attribrisk_py.cli.shared_options import Options, chosen
from attribrisk_py.cli.targets import parse_baseline


@click.command()
@click.argument("files", nargs=-1, metavar="WORKBOOK | PREVALENCE RISKS [CASES] | --sample FILE RISKS [CASES]")
@option("--template", metavar="FILE", help="Write a filled-in .xlsx workbook to start from, and stop.")
@samples.sample_options(help="A survey's rows, in place of PREVALENCE.")
@shared_options.baseline(
    metavar="EXPOSURE=TARGET",
    help="A level, a dose, scale(0.9), shift(-5), cap(140), floor(120), recode(current=former), keep() or "
    "partly(unexposed, 0.3). Repeat for each exposure.",
)
@option("--target-prevalence", multiple=True, metavar="EXPOSURE:LEVEL=SHARE", help="In place of its --baseline.")
@option("--baseline-table", metavar="FILE", help="A target for each stratum: its labels, and a column per exposure.")
@option("--count", metavar="MEASURE", help="Which measure of the cases, such as Deaths or DALYs.  [default: the first]")
@option("--communality", multiple=True, metavar="EXPOSURE=SHARE", help="Repeat for each exposure.")
@option(
    "--rr-correlation", type=float, help="Between an exposure's log relative risks.  [default: 0.5, or 1 on a curve]"
)
@option("--cases-correlation", type=float, help="Between the rows of the cases. Give 1 for GBD's.  [default: 0]")
@option("--nsim", type=int, help="Draws.  [default: 65,536, or fewer for large tables]")
@shared_options.seed(help="Picks other draws.")
@shared_options.progress
@shared_options.breakdowns(exposure="EXPOSURE", by_help="Each subgroup of the cases.")
@option("--proportional", is_flag=True, help="Shares in proportion to each exposure's own: the weighted PAF.")
@shared_options.measure(help="Of those questions: fraction (default) or cases.")
@shared_options.attributable_cases(total_help="The number of cases, if there is no table of them.")
@option("--attributable-rate", is_flag=True, help="Attributable cases over the population, also for each --by.")
@option("--standard", metavar="FILE", help="Standardise that rate for age. Two columns: age and weight.")
@option("--per", type=float, help="The people that the rate is for.  [default: 100,000]")
@shared_options.plot_table_and_report
@shared_options.reading(na_values_help="Another mark for a blank. Repeat for each.")
@shared_options.conf
@shared_options.output
def burden(files: tuple[str, ...], template: str | None, **options: Any) -> None:
    """Report the burden from published prevalences, relative risks and numbers of cases.

    Give a file for each table, or one workbook with the sheets prevalence, risks and cases. Without cases there is
    one stratum. With --sample there is no table of prevalences.

    \b
    Examples:
      attribrisk burden --template burden.xlsx
      attribrisk burden burden.xlsx --by disease --measure cases
      attribrisk burden prevalence.csv risks.csv cases.csv --partition --plot shares.png
      attribrisk burden prevalence.csv risks.csv IHME-GBD_DATA.csv --count Deaths --report deaths.html
      attribrisk burden --sample survey.csv --sample-weights weight --sample-psu psu risks.csv cases.csv
    """
    samples.check(options)
    has_sample = options["sample"] is not None
    if has_sample and len(files) not in (1, 2):
        raise click.UsageError("With --sample, give the files RISKS [CASES], or a workbook that has those sheets.")
    if len(files) > 3 or bool(files) == bool(template):
        raise click.UsageError("Give a WORKBOOK, or the files PREVALENCE RISKS [CASES], or --template FILE alone.")
    from attribrisk_py.published.inputs import workbook

    if template:
        workbook.write_template(template)
        click.echo(f"Wrote {template}. Replace its made-up figures, then run: attribrisk burden {template}")
        return
    if options["baseline_table"] and (options["baseline"] or options["target_prevalence"]):
        raise click.UsageError("--baseline-table gives every target. Leave out --baseline and --target-prevalence.")
    destination = Destination(options, [*files, options["sample"], options["baseline_table"], options["standard"]])
    questions.check(options)
    reading = chosen(options, shared_options.READING)
    input_tables = workbook.read_tables(files, reading, needs_prevalence=not has_sample)
    standard = workbook.read_standard(options["standard"], **reading) if options["standard"] else None
    if has_sample:
        levels = samples.read(options)  # as for a fitted model, its columns show whether a target is a level
        input_tables.insert(0, samples.sample_of(levels, options))
    else:
        levels = workbook.levels(input_tables[0])
    settings = chosen(options, ["count", "rr_correlation", "cases_correlation", "nsim", "seed", "conf", "progress"])
    settings["baseline"] = _baseline(options, levels)
    if options["baseline_table"]:
        cases = input_tables[2] if len(input_tables) > 2 else None
        settings["baseline"] = workbook.read_beside(cases, options["baseline_table"], **reading)
    if options["communality"]:
        settings["communality"] = _parse_shares(options["communality"], "--communality", "smoking=0.6")
    result = ar.burden(*input_tables, **settings)
    answers, figure = questions.ask(result, options, levels)
    if options["attributable_rate"] or standard or options["per"] is not None:
        answers |= _rates(result, options["by"], standard=standard, **chosen(options, ["per"]))
    destination.deliver(result, answers, figure, **questions.for_the_report(options, levels))


def _rates(result: Any, by: Iterable[str], **arguments: Any) -> questions.Answers:
    within = {f"attributable_rate:{column}": result.attributable_rate(column, **arguments) for column in by}
    return {"attributable_rate": result.attributable_rate(**arguments), **within}


def _baseline(options: Options, levels: Any) -> dict[str, Any] | None:
    """The targets of --baseline and --target-prevalence by exposure, or None if neither was given."""
    baseline = parse_baseline(options["baseline"], levels)
    shares = _parse_shares(options["target_prevalence"], "--target-prevalence", "smoking:current=0.05")
    prevalences: dict[str, dict[str, float]] = {}
    for label, share in shares.items():
        exposure, colon, level = map(str.strip, label.partition(":"))
        if not colon or exposure in baseline:
            raise ar.AttribriskError(
                "--target-prevalence takes EXPOSURE:LEVEL=SHARE, for an exposure that has no --baseline."
            )
        prevalences.setdefault(exposure, {})[level] = share
    return (baseline | prevalences) or None


def _parse_shares(items: Iterable[str], flag: str, example: str) -> dict[str, float]:
    """Read items of the form NAME=SHARE. `flag` and `example` are for the refusal."""
    from attribrisk_py.published.inputs import typed_numbers

    shares: dict[str, float] = {}
    for item in items:
        label, _, text = map(str.strip, item.rpartition("="))
        has_new_label = label and label not in shares
        share = typed_numbers.number(text, "share") if has_new_label else math.nan
        if math.isnan(share) or share < 0:
            raise ar.AttribriskError(f"{flag} takes one share for each name, as in {example}, not {item!r}.")
        shares[label] = share
    return shares
