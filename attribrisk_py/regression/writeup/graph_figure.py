"""A report's drawing of the graph. The nodes lie on an arch, in their order, so no straight arrow crosses a third."""

import textwrap
from typing import Any

import numpy as np

from attribrisk_py.estimates.fonts import literal
from attribrisk_py.estimates.summary import printable
from attribrisk_py.regression.writeup.graph_facts import GraphFacts
from attribrisk_py.reports.content import Drawing
from attribrisk_py.reports.formatting import joined

MOST_NODES = 16
_INK, _EXPOSURE = "#1f3b57", "#dbe6f0"


def draw(figure: Any, graph: GraphFacts) -> Drawing:
    from matplotlib.patches import FancyArrowPatch

    count = len(graph.nodes)
    height = min(0.9 + 0.4 * count, 6.0)
    figure.set_size_inches(9.0, height)
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-4.5, 4.5), ylim=(-0.45, height - 0.45))
    ax.set_axis_off()
    angles = np.linspace(np.pi, 0, count)
    places = np.column_stack([min(1.4 + 0.35 * count, 3.6) * np.cos(angles), (height - 0.9) * np.sin(angles)])

    texts = [
        textwrap.fill(printable(node), 18 if count < 9 else 11, max_lines=3, placeholder="...") for node in graph.nodes
    ]
    options = {"ha": "center", "va": "center", "size": 11 if count < 9 else 8, **literal(texts)}
    boxes = []
    for node, (text, place) in enumerate(zip(texts, places, strict=True)):
        box = {"boxstyle": "round,pad=0.4", "ec": _INK, "fc": _EXPOSURE if node in graph.exposures else "white"}
        boxes.append(ax.text(*place, text, bbox=box, **options).get_bbox_patch())
    for cause, effect in graph.arrows:
        ends = {"patchA": boxes[cause], "patchB": boxes[effect]}
        arrow = FancyArrowPatch(places[cause], places[effect], arrowstyle="-|>", mutation_scale=13, color=_INK, **ends)
        ax.add_patch(arrow).set_zorder(4)  # after the boxes, whose size is known only once they are drawn

    caption = "The graph that was assumed. Exposures are shaded."
    if graph.others:
        caption += f" The models' other causes are not drawn: {joined(graph.others)}."
    return Drawing(caption)
