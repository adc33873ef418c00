"""The `burden` command."""

from collections.abc import Iterable
from typing import Any

import click
from click import option

import attribrisk_py as ar
from attribrisk_py.cli import options, output, questions
from attribrisk_py.cli.targets import parse_baseline


@click.command()
@click.argument("files", nargs=-1, metavar="WORKBOOK | PREVALENCE RISKS [CASES]")
@option("--template", metavar="FILE", help="Write a filled-in .xlsx workbook to start from, and stop.")
@option(
    "--baseline",
    multiple=True,
    metavar="EXPOSURE=TARGET",
    help="A level, a dose, scale(0.9), shift(-5), cap(140), floor(120), recode(current=former), keep() or "
    "partly(unexposed, 0.3). Repeat for each exposure.",
)
@option("--target-prevalence", multiple=True, metavar="EXPOSURE:LEVEL=SHARE", help="In place of its --baseline.")
@option("--communality", multiple=True, metavar="EXPOSURE=SHARE", help="Repeat for each exposure.")
@option("--rr-correlation", type=float, help="Between an exposure's log relative risks.  [default: 0.5]")
@option("--nsim", type=int, help="Draws.  [default: 65,536, or fewer for large tables]")
@option("--seed", type=int, help="Picks other draws.")
@option("--progress/--no-progress", default=None, help="[default: after two seconds, in a terminal]")
@option("--by-exposure", is_flag=True, help="Each exposure alone.")
@option("--by-level", multiple=True, metavar="EXPOSURE", help="Each level of an exposure.")
@option("--by", multiple=True, metavar="COLUMN", help="Each subgroup of the cases.")
@option("--partition", is_flag=True, help="Average shares that sum to the whole.")
@option("--order", multiple=True, metavar="A,B,...", help="Sequential shares in this order.")
@option("--scenario", multiple=True, metavar="NAME:EXPOSURE=TARGET", help="Repeat for each scenario and exposure.")
@option("--contrast", nargs=2, multiple=True, metavar="A B", help="Scenario, subgroup or share A minus B.")
@option("--sweep", metavar="EXPOSURE=[RULE]FROM:TO", help='A range of targets, such as "sbp=cap(110:160)".')
@option("--measure", metavar="NAME", help="Of those questions: fraction (default) or cases.")
@option("--attributable-cases", is_flag=True, help="The number of cases that would go.")
@option("--total", type=float, help="The number of cases, if there is no table of them.")
@option("--plot", metavar="FILE", help="Draw the question's estimates, as .png, .pdf or .svg.")
@option("--percent", is_flag=True, help="Plot percentages.")
@option("--table", is_flag=True, help="The table for a paper.")
@option("--report", metavar="FILE", help="Write a report with the table, a figure and methods: .html or .docx.")
@option("--encoding", metavar="NAME", help="Such as cp1250.")
@option("--sep", metavar="CHARACTER", help="What separates the cells.")
@option("--decimal", metavar=".|,", help="The decimal mark.")
@option("--header-row", type=int, help="The line with the column names, counted from 1.")
@option("--na-values", multiple=True, metavar="TEXT", help="Another mark for a blank. Repeat for each.")
@option("--conf", type=float, help="Confidence level.  [default: 0.95]")
@option("--format", type=click.Choice(["text", "json", "csv"]), help="[default: text, or as --output ends]")
@option("--output", "-o", metavar="FILE", help="Write the results here, not to standard output.")
def burden(files: tuple[str, ...], template: str | None, **given: Any) -> None:
    """Report the burden from published prevalences, relative risks and numbers of cases.

    Give a file for each table, or one workbook with the sheets prevalence, risks and cases. Without cases there is
    one stratum.

    \b
    Examples:
      attribrisk burden --template burden.xlsx
      attribrisk burden burden.xlsx --by disease --measure cases
      attribrisk burden prevalence.csv risks.csv cases.csv --partition --plot shares.png
    """
    if len(files) > 3 or bool(files) == bool(template):
        raise click.UsageError("Give a WORKBOOK, or the files PREVALENCE RISKS [CASES], or --template FILE alone.")
    from attribrisk_py.published.inputs import workbook

    if template:
        workbook.write_template(template)
        click.echo(f"Wrote {template}. Replace its made-up figures, then run: attribrisk burden {template}")
        return
    for file in files:  # none of them may be overwritten
        destination = output.Destination(given["format"], given["output"], given["plot"], file, given["report"])
    questions.check(given)
    tables = workbook.read_tables(files, options.chosen(given, set(options.READING) & set(given)))
    levels = workbook.levels(tables[0])
    settings = options.chosen(given, ["rr_correlation", "nsim", "seed", "conf", "progress"])
    if given["communality"]:
        settings["communality"] = _shares(given["communality"], "--communality", "smoking=0.6")
    result = ar.burden(*tables, baseline=_baseline(given, levels), **settings)
    answers, figure = questions.ask(result, given, levels)
    destination.report(result, answers, figure)


def _baseline(given: dict[str, Any], levels: Any) -> dict[str, Any] | None:
    baseline = parse_baseline(given["baseline"], levels)
    wanted: dict[str, dict[str, float]] = {}
    for label, share in _shares(given["target_prevalence"], "--target-prevalence", "smoking:current=0.05").items():
        exposure, colon, level = map(str.strip, label.partition(":"))
        if not colon or exposure in baseline:
            raise ar.AttribriskError(
                "--target-prevalence takes EXPOSURE:LEVEL=SHARE, for an exposure that has no --baseline."
            )
        wanted.setdefault(exposure, {})[level] = share
    return baseline | wanted or None


def _shares(items: Iterable[str], flag: str, example: str) -> dict[str, float]:
    from attribrisk_py.published.inputs import typed_numbers

    shares = {}
    for item in items:
        label, _, text = map(str.strip, item.rpartition("="))
        if not label or label in shares or not (share := typed_numbers.number(text, "share")) >= 0:
            raise ar.AttribriskError(f"{flag} takes one share for each name, as in {example}, not {item!r}.")
        shares[label] = share
    return shares
