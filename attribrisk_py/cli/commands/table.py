"""The `table` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click
from click import option

import attribrisk_py as ar
from attribrisk_py.cli import shared_options
from attribrisk_py.cli.output import Destination, tell
from attribrisk_py.cli.shared_options import chosen

if TYPE_CHECKING:
    from attribrisk_py.aliases import Interval, StudyDesign


# Without the setting, a negative count would be reported as an unknown option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("counts", nargs=4, type=float, metavar="A B C D")
@shared_options.design(default="case-control")
@option("--pairs", is_flag=True, help="The counts are matched pairs: both exposed, case only, control only, neither.")
@option("--varmethod", metavar="NAME", help="delta (default) or prospective.")
@option("--penalty", metavar="NAME", help="firth, for sparse cells.")
@option("--sensitivity", type=float, help="Of the exposure's measurement, to correct for misclassification.")
@option("--specificity", type=float, help="Likewise.")
@shared_options.conf
@shared_options.ci
@shared_options.output
def table(counts: tuple[float, ...], design: StudyDesign, pairs: bool, ci: Interval | None, **options: Any) -> None:
    """Report the attributable risk of a 2x2 table.

    A and B are the exposed cases and non-cases, C and D the unexposed cases and non-cases.

    \b
    Examples:
      attribrisk table 165 553 46 301 --design cross-sectional
      attribrisk table 96 109 104 666 --sensitivity 0.9 --specificity 0.95
      attribrisk table 581 371 316 222 --pairs
    """
    destination = Destination(options)
    cells = [counts[:2], counts[2:]]
    method = chosen(options, ["varmethod", "conf", "penalty"])
    correction = chosen(options, ["sensitivity", "specificity"])
    if pairs:
        if correction or design != "case-control":
            raise click.UsageError("--pairs is for case-control pairs, and takes no --sensitivity or --specificity.")
        destination.deliver(ar.MatchedPairs(cells).attributable_risk(**method, ci=ci), {})
        return

    two_by_two = ar.Table2x2(cells, design)
    result = two_by_two.attributable_risk(**method, **correction, ci=ci)
    answers = {}
    for name, arguments in _further_measures(two_by_two, result, correction, ci).items():
        try:
            answers[name] = getattr(two_by_two, name)(**method, **arguments)
        except ar.AttribriskError as error:
            tell("Note", str(error))
    destination.deliver(result, answers, heading=f"2x2 table, {two_by_two.design}")


def _further_measures(
    two_by_two: ar.Table2x2, result: ar.Estimate, correction: dict[str, float], ci: Interval | None
) -> dict[str, dict[str, Any]]:
    """The methods of the table whose answers follow the attributable risk, each with the arguments that it needs."""
    if correction:
        return {"misclassification_bias": correction}
    measures: dict[str, dict[str, Any]] = {"attributable_risk_exposed": {"ci": ci}}
    if result.estimate < 0:
        measures["prevented_fraction"] = {"ci": ci}
    if two_by_two.design != "case-control":
        measures["risk_difference"] = {}
        measures["population_risk_difference"] = {}
    return measures
