"""The commands."""

import re
import sys
import warnings
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import options, output, questions, reading, times
from attribrisk_py.cli.targets import parse_baseline


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns refusals into one message and exit status 2, and warnings into lines on standard error."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(action="default", category=ar.AttribriskWarning):
            warnings.showwarning = lambda message, *_: output.tell("Warning", str(message))
            try:
                return super().invoke(ctx)
            except ar.AttribriskError as error:
                raise _Refusal(output.printable(str(error))) from None
            except MemoryError:
                raise _Refusal("There is not enough memory. Use fewer terms or rows.") from None
            except KeyboardInterrupt:
                click.echo("Stopped.", err=True)
                ctx.exit(130)


_SETTINGS = {
    "help_option_names": ["-h", "--help"],
    "max_content_width": 110,
    "token_normalize_func": lambda token: token.replace("_", "-"),
}


@click.group(cls=_Commands, context_settings=_SETTINGS)
@click.version_option(ar.__version__, prog_name="attribrisk")
def main() -> None:
    """What share of a disease would go if an exposure changed, and how sure are we?

    \b
    Examples:
      attribrisk fit --dataset benichou "cases ~ age + expos(smoke) + expos(alcohol)" --partition
      attribrisk fit study.csv "cases ~ age + expos(smoke)" --baseline smoke=Never
      attribrisk table 165 553 46 301 --design cross-sectional
      attribrisk datasets
    """


@main.command()
@click.argument("arguments", nargs=-1, metavar="[FILE] FORMULA")
@options.fit
def fit(arguments: tuple[str, ...], dataset: str | None, **given: Any) -> None:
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
      attribrisk fit --dataset nhefs "death ~ age + sex + expos(sbp)" --design cohort --baseline "sbp=cap(140)" \\
          --scenario "strict:sbp=cap(120)" --scenario "mild:sbp=cap(160)" --contrast strict mild
    """
    if len(arguments) != (1 if dataset else 2):
        raise click.UsageError("Give a FILE and a FORMULA, or --dataset NAME and a FORMULA. Put the formula in quotes.")
    source = None if dataset else arguments[0]
    destination = output.Destination(given["format"], given["output"], given["plot"], source, given["report"])
    questions.check(given)
    if dataset:
        data = ar.datasets.load(dataset)
        design = ar.datasets.describe(dataset)["design"].iloc[0]
        if given["design"] is None and design != "case-control" and "Surv(" not in arguments[-1].replace(" ", ""):
            output.tell(
                "Warning", f"{dataset} is a {design} study, and the default is case-control. Add --design {design}."
            )
    else:
        data = reading.read(arguments[0], arguments[-1], given)
    data = _spelled_as_typed(data, [arguments[-1], *map(str, options.chosen(given, options.NAMING_COLUMNS).values())])
    model = options.chosen(given, options.MODEL)
    if given["baseline"]:
        model["baseline"] = parse_baseline(given["baseline"], data)
    if "k" in model and model["k"].lstrip("-").isdecimal():
        model["k"] = int(model["k"])
    if survey := options.survey(given, data):
        model["survey"] = ar.Survey(**survey)
    result = _fitted(arguments[-1], data, given["horizon"], model)
    answers, figure = questions.ask(result, given, data)
    destination.report(result, answers, figure)


def _fitted(formula: str, data: Any, horizon: str | None, model: dict[str, Any]) -> Any:
    """The result for the first reading of --horizon that the data allow."""
    refusals = []
    for meant in times.horizons(horizon):
        try:
            result = ar.attribrisk(formula, data, horizon=meant, **model)
        except ar.AttribriskError as error:
            refusals.append(error)
        else:
            times.tell_reading(horizon, meant)
            return result
    raise refusals[0]


def _spelled_as_typed(data: Any, typed: list[str]) -> Any:
    """SAS and SPSS ignore the letter case of column names, and their exports change it."""
    text, names = " ".join(typed), {}
    for column in (column for column in data.columns if column.casefold() in text.casefold()):
        found = set(re.findall(rf"(?<![\w.'\"=]){re.escape(column)}(?![\w.]|\s*\()", text, re.IGNORECASE))
        twins = sum(other.casefold() == column.casefold() for other in data.columns)
        if len(found) == twins == 1 and column not in found and not found & {"TRUE", "FALSE", "NA", "Inf"}:
            names[column] = found.pop()
    if names:
        output.tell("Note", f"Columns were matched without regard to letter case: {', '.join(names)}.")
    return data.rename(columns=names)


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("counts", nargs=4, type=float, metavar="A B C D")
@options.table
def table(counts: tuple[float, ...], design: str, pairs: bool, **given: Any) -> None:
    """Report the attributable risk of a 2x2 table.

    A and B are the exposed cases and non-cases, C and D the unexposed cases and non-cases.

    \b
    Examples:
      attribrisk table 165 553 46 301 --design cross-sectional
      attribrisk table 96 109 104 666 --sensitivity 0.9 --specificity 0.95
      attribrisk table 581 371 316 222 --pairs
    """
    destination = output.Destination(given["format"], given["output"], None, None)
    cells, interval = [counts[:2], counts[2:]], options.chosen(given, ["varmethod", "conf", "penalty"])
    correction = options.chosen(given, ["sensitivity", "specificity"])
    if pairs:
        if correction or design != "case-control":
            raise click.UsageError("--pairs is for case-control pairs, and takes no --sensitivity or --specificity.")
        destination.report(ar.MatchedPairs(cells).attributable_risk(**interval, ci=given["ci"]), {})
        return
    two_by_two = ar.Table2x2(cells, design)
    result = two_by_two.attributable_risk(**interval, **correction, ci=given["ci"])
    names = ["attributable_risk_exposed", *["prevented_fraction"] * (result.estimate < 0)]
    names += ["risk_difference", "population_risk_difference"] * (two_by_two.design != "case-control")
    answers = {}
    for name in ["misclassification_bias"] if correction else names:
        method = {"ci": given["ci"]} if name in ("attributable_risk_exposed", "prevented_fraction") else correction
        try:
            answers[name] = getattr(two_by_two, name)(**interval, **method)
        except ar.AttribriskError as error:
            output.tell("Note", str(error))
    destination.report(result, answers, heading=f"2x2 table, {two_by_two.design}")


@main.command()
@click.argument("name", required=False)
def datasets(name: str | None) -> None:
    """List the bundled data sets, or print one as CSV.

    \b
    Examples:
      attribrisk datasets
      attribrisk datasets nhefs > nhefs.csv
    """
    if name:
        click.echo(ar.datasets.load(name).to_csv(index=False, lineterminator="\n"), nl=False)
        return
    for label, entry in ar.datasets.describe().iterrows():
        click.echo(f"{label} ({entry['design']})")
        for text in (entry["description"], f"Columns: {entry['columns']}", f"Source: {entry['source']}"):
            click.echo(click.wrap_text(text, 100, "    ", "      "))
