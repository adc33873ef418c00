"""A report's drawing of the graph.

The nodes lie on an arch in their order, with their names outside it. So no straight arrow crosses a node or a name.
"""

import textwrap
from typing import Any

import numpy as np

from attribrisk_py.estimates.fonts import literal
from attribrisk_py.estimates.plots import INK
from attribrisk_py.estimates.summary import printable
from attribrisk_py.regression.writeup.graph_facts import GraphFacts
from attribrisk_py.reports.content import Drawing
from attribrisk_py.reports.formatting import joined

MOST_NODES = 16


def draw(figure: Any, graph: GraphFacts) -> Drawing:
    count = len(graph.nodes)
    radius = min(0.7 + 0.22 * count, 2.6)  # inches, as are the axes
    height = radius * min(0.35 + 0.1 * count, 1.4)
    figure.set_size_inches(9.0, height + 1.0)
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-4.5, 4.5), ylim=(-0.3, height + 0.7))
    ax.set_axis_off()
    angles = np.linspace(np.pi, 0, count)
    outwards = np.column_stack([np.cos(angles), np.sin(angles)]).round(9)
    places = outwards * [radius, height]

    names = [textwrap.fill(printable(node), 26, max_lines=2, placeholder="...") for node in graph.nodes]
    fonts = {"size": 11 if count < 8 else 9, **literal(names)}
    for node, (name, place, (x, y)) in enumerate(zip(names, places, outwards, strict=True)):
        ax.plot(*place, "o", ms=10, mec=INK, mfc=INK if node in graph.exposures else "white")
        ha, va = ("right", "center", "left")[int(np.sign(x)) + 1], "bottom" if y > 0.9 else "center"
        ax.text(*(place + 0.14 * np.array([x, y])), name, ha=ha, va=va, **fonts)
    arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 7, "shrinkB": 7, "linewidth": 0.9}
    for cause, effect in graph.arrows:
        ax.annotate("", places[effect], places[cause], arrowprops=arrow)

    caption = "The graph that was assumed. Exposures have filled circles."
    if graph.others:
        caption += f" The models' other causes are not drawn: {joined(graph.others)}."
    return Drawing(caption)
