"""The options that several commands take, as decorators.

Options are named as the library's arguments are. One that the user leaves out is not passed on, so the library's own
default applies. An option whose help differs between commands is a function that takes the wording.
"""

from collections.abc import Callable, Iterable
from typing import Any

import click
from click import option

Options = dict[str, Any]  # the value of each option of a command, by name
_Decorator = Callable[[Any], Any]


def chosen(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """The options among `names` that the user gave, as keyword arguments. A repeated option becomes a list."""
    arguments = {}
    for name in names:
        value = options[name]
        if value is not None and not (isinstance(value, tuple) and not value):
            arguments[name] = list(value) if isinstance(value, tuple) else value
    return arguments


def parse_labels(options: Options) -> dict[str, str]:
    labels = {}
    for item in options.get("label", ()):
        column, equals, words = item.partition("=")
        if not (equals and column.strip() and words.strip()):
            raise click.UsageError(
                f'--label takes a column and its words, as in "sbp=Systolic pressure", not {item!r}.'
            )
        labels[column.strip("` ")] = words.strip()
    return labels


def together(*decorators: _Decorator) -> _Decorator:
    """One decorator that adds several options, which --help lists in this order."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def design(default: str | None = None) -> _Decorator:
    return option(
        "--design", default=default, metavar="NAME", help="case-control (default), cohort or cross-sectional."
    )


def baseline(metavar: str, help: str) -> _Decorator:
    return option("--baseline", multiple=True, metavar=metavar, help=help)


def seed(help: str) -> _Decorator:
    return option("--seed", type=int, help=help)


progress = option("--progress/--no-progress", default=None, help="[default: after two seconds, in a terminal]")
conf = option("--conf", type=float, help="Confidence level.  [default: 0.95]")
ci = option(
    "--ci", metavar="NAME", help="log (default), wald or logit; with fit --nboot also percentile, basic or bca."
)


tests = together(
    option("--pvalues", is_flag=True, help="A p-value for each estimate."),
    option("--homogeneity", is_flag=True, help="The test that the subgroups or other answers are all equal."),
)


def breakdowns(exposure: str, by_help: str) -> _Decorator:
    """The questions that give several estimates. `exposure` is the word that stands for an exposure's name."""
    return together(
        option("--by-exposure", is_flag=True, help="Each exposure alone."),
        option("--by-level", multiple=True, metavar=exposure, help="Each level of an exposure."),
        option("--by", multiple=True, metavar="COLUMN", help=by_help),
        option("--partition", is_flag=True, help="Average shares that sum to the whole."),
        option("--order", multiple=True, metavar="A,B,...", help="Sequential shares in this order."),
        option(
            "--scenario",
            multiple=True,
            metavar=f"NAME:{exposure}=TARGET",
            help="Repeat for each scenario and exposure.",
        ),
        option("--group", multiple=True, metavar="NAME=A,B,...", help="Exposures that move as one. Repeat for each."),
        option("--within", multiple=True, metavar="COLUMN", help="Those, --table or --report in each subgroup."),
        option("--contrast", nargs=2, multiple=True, metavar="A B", help="Scenario, subgroup or share A minus B."),
        option("--sweep", metavar=f"{exposure}=[RULE]FROM:TO", help='A range of targets, such as "sbp=cap(110:160)".'),
        tests,
    )


def measure(help: str) -> _Decorator:
    return option("--measure", metavar="NAME", help=help)


def attributable_cases(total_help: str) -> _Decorator:
    return together(
        option("--attributable-cases", is_flag=True, help="The number of cases that would go."),
        option("--total", type=float, help=total_help),
    )


plot_table_and_report = together(
    option("--plot", metavar="FILE", help="Draw the question's estimates, as .png, .pdf or .svg."),
    option("--percent", is_flag=True, help="Plot percentages."),
    option("--table", is_flag=True, help="The table for a paper."),
    option("--report", metavar="FILE", help="Write a report with the table, a figure and methods: .html or .docx."),
    option("--label", multiple=True, metavar="COLUMN=WORDS", help="What to call a column in those. Repeat for each."),
)

READING = ("encoding", "sep", "decimal", "header_row", "na_values")


def reading(na_values_help: str) -> _Decorator:
    """The options that READING names, which go to `read_table`."""
    return together(
        option("--encoding", metavar="NAME", help="Such as cp1250."),
        option("--sep", metavar="CHARACTER", help="What separates the cells."),
        option("--decimal", metavar=".|,", help="The decimal mark."),
        option("--header-row", type=int, help="The line with the column names, counted from 1."),
        option("--na-values", multiple=True, metavar="TEXT", help=na_values_help),
    )


# Where the results go. `output.Destination` takes these.
output = together(
    option("--format", type=click.Choice(["text", "json", "csv"]), help="[default: text, or as --output ends]"),
    option("--output", "-o", metavar="FILE", help="Write the results here, not to standard output."),
)
