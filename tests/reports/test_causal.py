"""What a report, a summary and the command say of mediators and of the E-value."""

import json

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import attribrisk_py as ar
from attribrisk_py.cli import main
from attribrisk_py.regression.writeup import graph_figure

FORMULA, GRAPH = "ill ~ expos(a) * m", "m ~ a"


@pytest.fixture
def cells():
    """By hand: 520 cases. With a = 0 everywhere there are 280, with m as observed 360, and with only m changed 400."""
    table = pd.DataFrame(np.indices((2, 2, 2)).reshape(3, -1).T, columns=["a", "m", "ill"])
    return table.assign(n=[720, 80, 140, 60, 320, 80, 300, 300])


def cohort(formula, cells, **options):
    return ar.attribrisk(formula, cells, design="cohort", weights="n", **options)


def test_a_report_states_the_graph_its_assumptions_and_the_pathways(cells, page):
    text = page(cohort(FORMULA, cells, mediators=GRAPH), labels={"m": "<b>Pressure</b> $x^$", "a": "Sloth"})
    for words in (
        "46.2%",
        "with Sloth set to 0, and with <b>Pressure</b> $x^$ responding",
        "Pathways",
        "direct 30.8%",
        "indirect 15.4%",
        "through <b>Pressure</b> $x^$ 23.1%",
        "a logistic model of <b>Pressure</b> $x^$ on Sloth to all subjects",
        "nothing unmeasured confounds",
        "The ratios are for direct effects",
        "The graph that was assumed",
        "a -> m; a, m -> ill",
        "as few subjects changing level",
    ):
        assert words in text
    assert "E-value" not in text


def test_a_word_report_has_both_figures_and_the_e_value(cells, tmp_path):
    cohort(FORMULA, cells, mediators=GRAPH).report(tmp_path / "graph.docx")
    assert len(docx.Document(tmp_path / "graph.docx").inline_shapes) == 2
    cohort("ill ~ expos(a)", cells).report(tmp_path / "plain.docx")
    assert any("The E-value is 4.87" in each.text for each in docx.Document(tmp_path / "plain.docx").paragraphs)


def test_the_drawing_has_each_node_and_arrow(cells):
    figure = Figure()
    graph_figure.draw(figure, cohort(FORMULA, cells, mediators=GRAPH)._facts.graph)
    [ax] = figure.axes
    assert [text.get_text() for text in ax.texts] == ["a", "m", "ill", "", "", ""]
    a, m, ill = (tuple(line.get_xydata()[0]) for line in ax.lines)
    assert {(tuple(arrow.xyann), tuple(arrow.xy)) for arrow in ax.texts[3:]} == {(a, m), (a, ill), (m, ill)}


def test_the_e_value_has_a_sentence_that_is_true_of_the_study(cells, page):
    # The risk ratio is 380 / 140, and the odds ratio (380 / 620) / (140 / 860).
    text = page(cohort("ill ~ expos(a)", cells))
    assert "The E-value is 4.87: an unmeasured confounder" in text and "rare" not in text
    text = page(ar.attribrisk("ill ~ expos(a)", cells, weights="n"))
    assert "The E-value is 6.99" in text and "This takes odds ratios for risk ratios, which needs a rare" in text
    assert "chance alone could explain" in page(
        cohort("ill ~ expos(a)", cells.assign(n=[40, 10, 40, 10, 40, 11, 40, 10]))
    )
    assert "confidence limit nearer" not in page(cohort("ill ~ expos(a)", cells, varmethod="none"))


def test_a_plot_of_the_pathways_takes_labels(cells):
    ax = (
        cohort(FORMULA, cells, mediators=GRAPH)
        .pathways("a")
        .plot(Figure().subplots(), labels={"m": "BP", "a": "Sloth"})
    )
    assert ax.get_yticklabels()[3].get_text() == "through BP" and "pathway of Sloth" in ax.get_xlabel()


def run(cells, tmp_path, *arguments):
    cells.to_csv(tmp_path / "study.csv", index=False)
    command, *rest = arguments
    return CliRunner().invoke(
        main, [command, str(tmp_path / "study.csv"), *rest, "--design", "cohort", "--weights", "n"]
    )


def test_the_command_takes_mediators(cells, tmp_path):
    options = ["--mediator", GRAPH, "--pathways", "a", "--measure", "cases", "--contrast", "total", "direct"]
    found = json.loads(run(cells, tmp_path, "fit", FORMULA, *options, "--format", "json").stdout)
    assert found["estimate"] == pytest.approx(240 / 520)
    assert [row["estimate"] for row in found["pathways:a"]] == pytest.approx([240, 160, 80, 120])
    assert found["contrast:total - direct"]["estimate"] == pytest.approx(80)
    refused = run(cells, tmp_path, "fit", FORMULA, "--pathways", "a")
    assert refused.exit_code == 2 and "--mediator" in refused.stderr


def test_a_comparison_gives_the_mediators_to_the_formulas_that_have_one(cells, tmp_path):
    outcome = run(
        cells,
        tmp_path,
        "compare",
        f"graph: {FORMULA}",
        "total: ill ~ expos(a)",
        "--mediator",
        GRAPH,
        "--format",
        "json",
    )
    assert [row["estimate"] for row in json.loads(outcome.stdout)["results"]] == pytest.approx([240 / 520] * 2)
    assert "Warning" not in outcome.stderr


def test_the_command_gives_the_e_value_and_the_bounds(cells, tmp_path):
    options = ["fit", "ill ~ expos(a)", "--e-value", "--confounding", "2", "3"]
    found = json.loads(run(cells, tmp_path, *options, "--format", "json").stdout)
    assert found["e_value"]["ratio"] == pytest.approx(380 / 140)
    assert [row["estimate"] for row in found["confounding:2 3"]] == pytest.approx(
        [(240 - 70) / 520, (240 + 140 / 3) / 520]
    )
    assert "E-value    4.8714" in run(cells, tmp_path, *options).stdout
    assert '"e_value","E-value",4.871' in run(cells, tmp_path, *options, "--format", "csv").stdout
