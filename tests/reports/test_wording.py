"""Every sentence and heading of a report is true of its analysis, and uses the reader's words."""

import io
import re
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from docx.oxml.ns import qn
from matplotlib import font_manager, pyplot
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.estimates import fonts
from attribrisk_py.reports.formatting import p_value, percent

FORMULA = "y ~ z + expos(e)"


@pytest.fixture
def data(simulate):
    data = simulate()
    kind = np.where(data.y == 1, 1, np.where(data.x > 16, 2, 0))
    end = np.where(data.y == 1, "died", np.where(data.x > 16, "lost", "alive"))
    return data.assign(
        clinic=data.index // 20, kind=kind, end=end, some=data.w * (data.index >= 7), visits=np.minimum(data.x // 6, 4)
    )


def cohort(formula, data, **options):
    return ar.attribrisk(formula, data, design="cohort", **options)


@pytest.mark.filterwarnings("ignore:There are .* events for every 100")
@pytest.mark.parametrize(
    ("formula", "options", "present", "absent"),
    [
        (FORMULA, {}, ["600 subjects", "model-based variance"], ["observations"]),
        (FORMULA, {"cluster": "set"}, ["600 observations", "150 clusters", "Observations", "robust"], ["600 subjects"]),
        (FORMULA, {"id": "set"}, ["600 observations of 150 subjects", "over subjects"], ["clusters"]),
        (FORMULA, {"id": "set", "cluster": "clinic"}, ["600 observations of 150 subjects", "30 clusters"], []),
        (FORMULA, {"weights": "some"}, ["593 subjects", "We left out 7 rows with a weight of 0"], []),
        (FORMULA, {"survey": ar.Survey(weights="w")}, ["the survey's weights."], ["PSU", "strat"]),
        (FORMULA, {"survey": ar.Survey(weights="w"), "k": 0}, ["jackknife"], ["PSU", "strat"]),
        (FORMULA, {"survey": ar.Survey(psu="set")}, ["survey's 150 primary sampling units"], ["weight", "strat"]),
        (FORMULA, {"survey": ar.Survey(strata="stratum")}, ["survey's 15 strata"], ["weight", "PSU"]),
        (FORMULA, {"survey": ar.Survey(df=18_790)}, ["18,790 degrees of freedom"], ["e+04"]),
        (
            f"{FORMULA} + offset(log(x))",
            {"family": "poisson"},
            ["the rate of events would be", "Total x"],
            ["of cases", "Person-time"],
        ),
        ("Surv(years, y) ~ expos(e)", {}, ["the hazard of events would be", "model-based"], ["of cases"]),
        ("Surv(years, y) ~ expos(e)", {"cluster": "set", "horizon": 3}, ["robust (sandwich)"], ["model-based"]),
        ("Surv(years, y) ~ expos(e)", {"horizon": (1, 3)}, ["set to 0, among subjects followed past time 1"], []),
        (
            "Surv(years, y) ~ expos(e)",
            {"horizon": 3, "nboot": 50},
            ["bands are pointwise, and come from the sandwich"],
            [],
        ),
        ("Surv(years, y) ~ expos(e)", {"horizon": 3, "varmethod": "none"}, ["No standard error"], ["bands"]),
        ("Surv(years, kind) ~ expos(e)", {"cause": 1, "horizon": 3}, ["of events of type 1 by time 3"], ["'1'"]),
        ("Surv(years, end) ~ expos(e)", {"cause": "died"}, ["end = 'alive' or 'lost' was taken as censored"], []),
        ("y ~ expos(sex == 'M')", {}, ["with sex equal to 'F' for everyone"], ["False", "True"]),
        ("y ~ expos(g == 'c')", {}, ["with g other than 'c' for everyone"], ["False", "True"]),
        ("y ~ expos(x >= 12.5)", {}, ["with x below 12.5 for everyone", "at least 12.5"], ["False", "True"]),
        ("y ~ expos((x > 12) & (z > 0))", {}, ["holding for nobody"], ["set to False"]),
        ("y ~ sex + expos(e)", {"subset": "sex == 'F'"}, ["0, in the subset sex == 'F'.", "term e."], ["adjusted"]),
        (FORMULA, {"survey": ar.Survey(psu="set"), "subset": "set > 9"}, ["only the PSUs and strata that have"], []),
        ("y ~ expos(visits)", {}, ["no coefficient for each value of visits", "per unit"], []),
        ("y ~ expos(factor(visits > 1))", {}, [], ["no coefficient", "per unit"]),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_report_says_what_was_done(page, data, formula, options, present, absent):
    text = page(cohort(formula, data, seed=1, **options))
    assert text.startswith("Population attributable fraction")
    assert [words for words in present if words not in text] == []
    assert [words for words in absent if words in text] == []


def test_a_report_takes_subgroups_and_groups(page, data):
    result, groups = cohort("y ~ expos(e) + expos(g) + expos(z > 0)", data), {"habits": ["e", "g"]}
    text = page(result, by="sex", groups=groups, labels={"SEX": "Sex at birth"})
    assert f"habits e, g {100 * result.by_exposure(groups=groups)['habits'].estimate:.1f}%" in text
    assert f"{100 * result.by('sex')['M'].estimate:.1f}%" in text.split("Within subgroups")[1]
    assert "subgroup of Sex at birth" in text
    assert "of Sex at birth" in result.by("sex").plot(labels={"sex": "Sex at birth"}).get_xlabel().replace("\n", " ")
    pyplot.close("all")


def test_bands_of_a_column_are_not_called_that_column(data):
    notes = " ".join(cohort(FORMULA, data).by(pd.cut(data.x, [5, 12, 20])).notes)
    assert "The subgroup is missing in" in notes and "factor(x)" not in notes


def test_an_id_gives_the_figures_of_clusters_and_counts_subjects(data):
    by_id, by_cluster = cohort(FORMULA, data, id="set"), cohort(FORMULA, data, cluster="set")
    assert (by_id.estimate, by_id.se, by_id.nobs, by_cluster.nobs) == approx(
        (by_cluster.estimate, by_cluster.se, 150, 600)
    )
    assert cohort(FORMULA, data, id=data.index).se == cohort(FORMULA, data).se
    with pytest.raises(ar.AttribriskError, match="nested case-control"):
        ar.attribrisk("y ~ strata(set) + expos(e)", data, id=data.index % 200)


def test_a_step_has_the_ratio_of_taking_it(data):
    result = cohort("y ~ expos(z)", data, baseline={"z": ar.shift(-0.5)})
    ratio, lower, upper = result.odds_ratios().loc["z"].iloc[:3] ** -0.5
    assert result.table().loc[("z", "moved (lowered by 0.5)")].filter(like="ratio").tolist() == approx(
        [ratio, upper, lower]
    )
    assert ("z", "lowered by 0.5, against as observed") in result.table(formatted=True).index
    assert ("z", "as observed, against 0") in cohort("y ~ expos(z)", data).table(formatted=True).index


def test_with_firths_penalty_one_question_has_one_interval(benichou):
    table = ar.attribrisk("cases ~ age + expos(alcohol80)", benichou[::6], penalty="firth").table()
    assert table.iloc[-2, -4:].tolist() == table.iloc[-1, -4:].tolist()


def test_rounding_hides_no_sign_and_no_side_of_5_percent():
    values = [-0.0004, 0.00004, -0.00096, 0.0, -1e-17, 0.265, 0.9996, 1.0]
    assert list(map(percent, values)) == ["-0.04", "0.004", "-0.1", "0.0", "0.0", "26.5", "99.96", "100.0"]
    assert list(map(p_value, [0.0002, 0.0123, 0.04996, 0.456])) == ["<0.001", "0.012", "0.04996", "0.46"]


def test_levels_are_shown_in_order_and_frames_stay_as_they_were(benichou):
    result = ar.attribrisk("cases ~ age + expos(alcohol)", benichou.astype({"alcohol": str}))
    natural = ["40-79g/day", "80-119g/day", "120+g/day"]
    levels = result.by_level("alcohol")
    assert levels.keys() == result.table().loc["alcohol"].index[1:4].tolist() == sorted(natural)
    assert result.table(formatted=True).loc["alcohol"].index[1:4].tolist() == natural
    assert [label.get_text() for label in levels.plot().get_yticklabels()] == natural
    assert re.findall(r"(?m)^(\S+g/day) +0\.(...)", str(levels)) == [
        (x, f"{levels[x].estimate:.4f}"[2:5]) for x in natural
    ]
    pyplot.close("all")


def test_labels_reach_every_part_and_stay_text(page, data):
    result = cohort("Surv(years, y) ~ log(x) + expos(e) + expos(z > 0)", data, horizon=3)
    labels = {"e": r"<i>Smoke</i> \1 $a$", "x": "Dose", "z": "Age", "years": "Years of follow-up"}
    text = page(result, labels=labels)
    assert r"with <i>Smoke</i> \1 $a$ set to 0 and Age at most 0 for everyone" in text and "log(Dose)" in text
    assert result.table(labels=labels).index.unique("exposure").tolist() == [labels["e"], "Age > 0", "All exposures"]
    assert result.by_exposure().plot(labels=labels).get_yticklabels()[1].get_text() == "Age"
    assert result.plot_over_time([2, 3], labels=labels).get_xlabel() == "Years of follow-up"
    same = result.table(formatted=True, labels={"e": "Habit", "z": "Habit"})
    assert same.index.unique("exposure").tolist()[:2] == ["Habit (e)", "Habit (z)"]
    pyplot.close("all")


def test_a_label_changes_no_other_name_and_no_level(page, data):
    names = ["smoking", "passive smoking"]
    burden = ar.burden({"exposure": names, "prevalence": [0.2, 0.1]}, {"exposure": names, "rr": [3, 1.2]})
    text = page(burden, labels={"smoking": "Cigarettes", "all smoking": "Smoke"}, groups={"all smoking": names})
    assert "passive Cigarettes" not in text and "Smoke Cigarettes, passive smoking" in text
    data = data.assign(why=np.where(data.x > 12, "e", "z"))
    data.attrs["labels"] = {"e": "Habit", "z": "Habit"}
    result = cohort("y ~ expos(e) + expos(z > 0)", data)
    for answers, expected in [(result.by("why"), ["e", "z"]), (result.by_exposure(), ["Habit (e)", "Habit (z)"])]:
        assert [label.get_text() for label in answers.plot().get_yticklabels()] == expected
    pyplot.close("all")


def test_an_offset_is_headed_by_its_label():
    result = cohort("deaths ~ age + expos(smoker) + offset(log(years))", ar.datasets.load("doctors"), family="poisson")
    assert "Total years (summed)" in result.table(formatted=True, labels={"years": "years (summed)"})


def test_only_a_label_that_seems_misspelt_gets_a_warning(benichou):
    result = ar.attribrisk("cases ~ expos(smoke)", benichou)
    result.table(labels={"smoke": "Tobacco", "of another study": "Other"})
    with pytest.warns(ar.AttribriskWarning, match="Did you mean 'smoke'"):
        result.table(labels={"smokes": "Tobacco", "age": "Age"})
    with pytest.raises(ar.AttribriskError, match="mapping from column to words"):
        result.table(labels=["Tobacco"])


@pytest.mark.parametrize("write", ["write_dta", "write_sav", "write_xport"])
def test_a_files_variable_labels_are_the_default(data, write, tmp_path):
    path = tmp_path / f"study.{write.removeprefix('write_').replace('xport', 'xpt')}"
    getattr(pyreadstat, write)(data[["y", "z", "e"]], str(path), column_labels=["Stroke", None, "Smokes daily"])
    read = ar.read_table(path)
    assert read.attrs == {"labels": {"y": "Stroke", "e": "Smokes daily"}}
    result = cohort(FORMULA, read[read.z < 3])
    assert result.table(formatted=True).index[0][0] == "Smokes daily" and result.table().index[0][0] == "e"
    assert result.table(formatted=True, labels={"e": "Mine"}).index[0][0] == "Mine"
    assert result.by_exposure().plot().get_yticklabels()[0].get_text() == "Smokes daily"
    read.to_pickle(stored := io.BytesIO())
    assert b"attribrisk" not in stored.getvalue()
    pyplot.close("all")


def test_an_r_files_variable_labels_are_read():
    read = ar.read_table(Path(__file__).parents[1] / "reference" / "files" / "labels.rds")
    assert read.attrs == {"labels": {"sbp": "Systolic pressure"}}


def test_a_character_that_the_font_lacks_comes_from_another_or_is_named():
    bold_script = "\N{SCRIPT SMALL G}"  # matplotlib's own STIX fonts have it, and DejaVu Sans does not
    *_, fallback = families = fonts.literal([f"a{bold_script}"])["fontfamily"]
    assert (
        len(families) == 2 and ord(bold_script) in font_manager.get_font(font_manager.findfont(fallback)).get_charmap()
    )
    with pytest.warns(ar.AttribriskWarning, match="No installed font has"):
        fonts.literal(["\U0002fffd"])


def test_a_word_table_has_three_rules_and_room_for_its_words(tmp_path):
    data = ar.datasets.load("flchain")
    result = ar.attribrisk("Surv(days, death) ~ age + expos(flc)", data, baseline={"flc": ar.cap(3)}, horizon=3000)
    result.report(tmp_path / "report.docx", labels={"flc": "Serum free light chains, kappa and lambda together"})
    table = docx.Document(tmp_path / "report.docx").tables[0]
    sides = [side.tag.split("}")[1] for side in table._tbl.tblPr.find(qn("w:tblBorders"))]
    assert sides == ["top", "bottom"] and "Grid" not in table.style.name
    ruled = [bool(row._tr.findall(f".//{qn('w:tcBorders')}")) for row in table.rows]
    assert ruled == [True] + [False] * (len(ruled) - 1)
    assert sum(column.width.cm for column in table.columns) == approx(17, abs=0.02)
    # Measured in DejaVu Sans, which is about a quarter wider than Calibri. A cell has margins of 11 points.
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    font.set_size(table.cell(0, 0).paragraphs[0].style.font.size.pt, 72)
    for column in table.columns:
        for word in (word for cell in column.cells for word in cell.text.split()):
            font.set_text(word)
            assert font.get_width_height()[0] / 64 < column.width.pt - 11, word
