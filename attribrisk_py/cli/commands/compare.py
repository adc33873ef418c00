"""The `compare` command."""

import re
from itertools import product
from typing import Any

import click
from click import option

import attribrisk_py as ar
from attribrisk_py.cli import models, questions, shared_options
from attribrisk_py.cli.output import Destination
from attribrisk_py.cli.shared_options import Options
from attribrisk_py.errors import as_text

_NAMED = re.compile(r"(?P<name>[^~`:]+):(?P<formula>.*~.*)", re.DOTALL)


@click.command()
@click.argument("arguments", nargs=-1, metavar="[FILE] [NAME:]FORMULA...")
@option("--each", metavar="COLUMN", help="Fit every formula apart in each subgroup of this column.")
@option("--cause", multiple=True, metavar="EVENT", help="Which kind of event is the disease. Repeat to compare them.")
@option("--contrast", nargs=2, multiple=True, metavar="A B", help="Result A minus result B.")
@shared_options.tests
@models.of_the_model
@shared_options.plot_table_and_report
@models.of_the_file_and_interval
@shared_options.output
def compare(arguments: tuple[str, ...], **options: Any) -> None:
    """Fit several models to one file, and set their attributable risks side by side.

    The options of the model are those of `fit`, and apply to every formula. A --baseline applies to those that
    have its exposure, and the formulas of --mediator to those that have a mediator. Contrasts allow for shared
    subjects.

    \b
    Examples:
      attribrisk compare --dataset benichou "crude: cases ~ expos(smoke)" \\
          "adjusted: cases ~ age + alcohol + expos(smoke)" --contrast crude adjusted
      attribrisk compare --dataset flchain "Surv(days, status) ~ age + sex + expos(flc > 4)" --horizon 3650 \\
          --cause circulatory --cause cancer --report causes.docx
      attribrisk compare --dataset nhefs "death ~ age + expos(sbp > 140)" --design cohort --each sex --homogeneity
    """
    file = None if options["dataset"] or not arguments else arguments[0]
    formulas = _parse_formulas(arguments if options["dataset"] else arguments[1:])
    if not formulas or (len(formulas) == 1 and len(options["cause"]) < 2 and not options["each"]):
        raise click.UsageError(
            "Give a FILE or --dataset NAME, and then two or more formulas, each in quotes. One formula is enough with "
            "--each, or with --cause given twice."
        )
    destination = Destination(options, [file])
    data = models.read(file, list(formulas.values()), options)
    subsets = _subsets(data, options)
    if len(formulas) * len(options["cause"] or [None]) * len(subsets) < 2:
        raise ar.AttribriskError(
            f"The analysed rows have one value of {options['each']!r}, so --each gives one result."
        )
    results = {}
    for name, cause, subgroup in product(formulas, options["cause"] or [None], subsets):
        parts = [(name, len(formulas) > 1), (cause, len(options["cause"]) > 1), (subgroup, bool(options["each"]))]
        label = ", ".join(part for part, varies in parts if varies)
        own = {"cause": cause, "subset": subsets[subgroup], "baseline": _targets(options["baseline"], name, formulas)}
        own["mediator"] = _mediators(options["mediator"], name, formulas)
        try:
            results[label] = models.fit(formulas[name], data, options | own)
        except ar.AttribriskError as error:
            raise ar.AttribriskError(f"For {label!r}: {error}") from None
    comparison = ar.compare(results)
    destination.deliver(comparison, *questions.ask_a_comparison(comparison, options))


def _parse_formulas(typed: tuple[str, ...]) -> dict[str, str]:
    """The formulas by name. One with no name is called by its response, or in full if another has that too."""
    responses = [text.partition("~")[0].strip() for text in typed]
    formulas = {}
    for text, response in zip(typed, responses, strict=True):
        if named := _NAMED.fullmatch(text):
            formulas[named["name"].strip()] = named["formula"].strip()
        else:
            formulas[response if responses.count(response) == 1 else text] = text
    if len(formulas) < len(typed):
        raise click.UsageError('Two formulas have the same name. Give each its own, as in "crude: y ~ expos(x)".')
    return formulas


def _targets(items: tuple[str, ...], name: str, formulas: dict[str, str]) -> tuple[str, ...]:
    """The values of --baseline, without those that are for another formula's exposures and not for this one's."""
    from attribrisk_py.formula.tokens import names_inside, tokenize

    exposures = {x: {each.casefold() for each in names_inside(tokenize(formulas[x]), "expos")} for x in formulas}
    of_others = set.union(*exposures.values()) - exposures[name]
    return tuple(item for item in items if item.partition("=")[0].strip("` ").casefold() not in of_others)


def _mediators(texts: tuple[str, ...], name: str, formulas: dict[str, str]) -> tuple[str, ...]:
    """The values of --mediator, unless this formula names no mediator and another does."""
    from attribrisk_py.formula.tokens import names_inside, tokenize

    def names(text: str) -> set[str]:
        return {each.casefold() for each in names_inside(tokenize(text), "", is_inside=True)}

    mediators = {each for text in texts for each in names(text.partition("~")[0])} - {"log", "log1p", "factor"}
    mediated = [x for x in formulas if mediators & names(formulas[x].partition("~")[2])]
    return texts if name in mediated or not mediated else ()


def _subsets(data: Any, options: Options) -> dict[str, Any]:
    """The argument `subset` for each subgroup of --each. A survey needs its other rows too."""
    from attribrisk_py.columns import dtypes, level_order, user_data
    from attribrisk_py.regression.subgroups import levels_of
    from attribrisk_py.study.selection import subset_mask

    if (column := options["each"]) is None:
        return {"": options["subset"]}
    is_selected = True if options["subset"] is None else subset_mask(data, options["subset"], {})
    levels = levels_of(dtypes.plain(user_data.column(data, column, "--each")), column)
    names = [x if isinstance(x, str) else f"{column} {as_text(x)}" for x in levels.categories]
    masks = {names[i]: (levels.codes == i) & is_selected for i in level_order.natural_order(list(levels.categories))}
    return {name: mask for name, mask in masks.items() if mask.any()}
