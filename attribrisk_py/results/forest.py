"""A report's forest plot of what the result is made of."""

from collections.abc import Callable
from typing import Any

from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.plots import forest_size
from attribrisk_py.reports.content import Picture, check_rows, drawn


def picture(
    parts: Callable[[], Estimates], joint: Estimate, caption: str, shows_shares: bool = False
) -> Picture | None:
    """`parts` is asked only if there can be a figure, and a refusal from it becomes a warning."""

    def draw(figure: Any) -> None:
        answers = parts()
        check_rows(len(answers))
        figure.set_size_inches(forest_size([*answers, "joint"]))
        answers.plot(figure.subplots(), percent=True, joint=joint if len(answers) > 1 else None)

    return drawn(draw, caption, shows_shares)
