"""The table for a paper, and the report. Each number is held against the call that gives it."""

import json
import pickle
import re
from html.parser import HTMLParser

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

FORMULA = "cases ~ age + expos(smoke) + expos(alcohol)"
RISK, RATIO = ["estimate", "se", "lower", "upper"], ["ratio", "ratio_lower", "ratio_upper"]
JOINT = ("All exposures", "")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows, self.links = set(), [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.rows += [[]] * (tag == "tr")
        self.in_cell = tag in ("td", "th")
        if self.in_cell:
            self.rows[-1].append("")

    def handle_data(self, data):
        self.texts.append(data)
        if getattr(self, "in_cell", False) and data.strip():
            self.rows[-1][-1] += data


def read(result, path):
    """The report's text, and the rows of its tables."""
    result.report(path)
    if path.suffix == ".html":
        page = Page(path)
        return " ".join(page.texts), page.rows
    document = docx.Document(path)
    rows = [[cell.text for cell in row.cells] for table in document.tables for row in table.rows]
    return " ".join([*(each.text for each in document.paragraphs), *(cell for row in rows for cell in row)]), rows


def printed(estimate):
    return "{:.1f}% ({:.1f} to {:.1f})".format(100 * estimate.estimate, *(100 * each for each in estimate.conf_int()))


def test_each_number_of_the_table_is_that_of_its_call(benichou):
    result = ar.attribrisk(FORMULA, benichou)
    table, ratios = result.table(), result.odds_ratios()
    for name in ("smoke", "alcohol"):
        counts = benichou.groupby(name, observed=True).cases.agg(["size", "sum"])
        own = table.loc[name].iloc[:-1]
        assert own[["subjects", "cases"]].to_numpy().tolist() == counts.to_numpy().tolist()
        assert own.share.to_numpy() == approx((counts["size"] / 975).to_numpy())
        assert own.control_share.to_numpy() == approx(((counts["size"] - counts["sum"]) / 775).to_numpy())
        assert own.ratio.iloc[0] == 1 and own[RISK].iloc[0].isna().all()
        assert own[RATIO][1:].to_numpy() == approx(ratios[ratios.index.str.startswith(name)].to_numpy()[:, :3])
        assert own[RISK][1:].to_numpy() == approx(result.by_level(name).to_frame().to_numpy())
        assert table.loc[name][RISK].iloc[-1].to_numpy() == approx(result.by_exposure().to_frame().loc[name].to_numpy())
    assert table.loc[JOINT, RISK].to_numpy() == approx(result.to_frame().to_numpy()[0])
    assert result.table(formatted=True).iloc[-1].tolist() == ["200", "775", "", printed(result)]


def test_a_measurement_and_an_interaction_get_mean_ratios(nhefs):
    targets = {"sbp": ar.cap(140), "exercise": "Much"}
    result = ar.attribrisk("death ~ age + sex * expos(exercise) + expos(sbp)", nhefs, design="cohort", baseline=targets)
    table, fit, high = result.table(), result.fit, nhefs[nhefs.sbp > 140]
    above = table.loc["sbp", "above 140, against 140"]
    assert (above.subjects, above.cases) == (len(high), high.death.sum())
    per_unit = result.odds_ratios().loc["sbp"].to_numpy()[:3]
    assert table.loc[("sbp", "per unit"), RATIO].to_numpy() == approx(per_unit)
    assert above[RATIO].to_numpy() == approx(per_unit ** (high.sbp - 140).mean())
    assert above.estimate == approx(result.by_exposure()["sbp"].estimate)
    men = (nhefs.sex[nhefs.exercise == "Moderate"] == "Male").mean()
    contrast = fit.t_test(
        [(name == "exercise[T.Moderate]") + men * name.endswith(":exercise[T.Moderate]") for name in fit.params.index]
    )
    assert np.log(table.loc[("exercise", "Moderate"), RATIO].to_numpy()) == approx(
        [*contrast.effect, *contrast.conf_int()[0]]
    )
    assert "geometric mean" in " ".join(table.attrs["notes"])


def test_surveys_rates_and_cox_models_count_in_their_own_way():
    nhanes, doctors, flchain = map(ar.datasets.load, ("nhanes", "doctors", "flchain"))
    survey = ar.Survey(weights="weight", strata="stratum", psu="psu")
    row = (
        ar.attribrisk("high_chol ~ age + expos(sex)", nhanes, design="cross-sectional", survey=survey)
        .table()
        .loc["sex", "Female"]
    )
    known = nhanes.dropna()
    assert (row.subjects, row.share) == approx(
        ((known.sex == "Female").sum(), np.average(known.sex == "Female", weights=known.weight))
    )
    rates = ar.attribrisk(
        "deaths ~ age + expos(smoker) + offset(log(years))", doctors, design="cohort", family="poisson"
    )
    years = doctors.years[doctors.smoker == 1].sum()
    assert rates.table().loc[("smoker", "1"), ["events", "person_time", "share"]].tolist() == approx(
        [630, years, years / doctors.years.sum()]
    )
    cox, high = (
        ar.attribrisk("Surv(days, death) ~ age + expos(flc > 4)", flchain, horizon=3650),
        flchain[flchain.flc > 4],
    )
    row = cox.table().loc["flc > 4", "True"]
    assert row[["subjects", "events", "person_time"]].tolist() == [len(high), high.death.sum(), high.days.sum()]
    assert row[RATIO].to_numpy() == approx(cox.hazard_ratios().iloc[0].to_numpy()[:3])


@pytest.mark.filterwarnings("ignore::attribrisk_py.AttribriskWarning")
def test_a_level_with_no_cases_has_the_ratio_zero(cells):
    data = cells({(0, "a"): (20, 80), (0, "b"): (30, 40), (0, "c"): (0, 15)})
    table = ar.attribrisk("y ~ expos(e)", data, weights="n", design="cohort").table()
    assert table.loc[("e", "c"), RATIO].tolist() == [0, 0, np.inf] and table.ratio["e", "b"] == approx(3)


@pytest.mark.parametrize("target", [ar.keep(), ar.scale(0.5), lambda d: d.e * (d.sex == "M")])
def test_a_ratio_does_not_depend_on_the_target(simulate, target):
    result = ar.attribrisk("y ~ expos(e) + expos(x) + I(x^2)", simulate(), baseline={"e": target, "x": ar.cap(12)})
    table = result.table()
    assert table.ratio["e"].tolist() == approx([1, result.odds_ratios().estimate["e"]])
    assert "per unit" not in table.ratio["x"]  # a curve has no one slope


def analyses():
    load = ar.datasets.load
    yield (
        "logistic",
        lambda: ar.attribrisk(FORMULA, load("benichou")),
        ["975 subjects with 200 cases", "Bruzzi P", "Benichou J", "Eide GE"],
    )
    yield (
        "matched",
        lambda: ar.attribrisk(
            "cases ~ strata(match.id) + expos(hbp)", load("whisnant_pairs"), nboot=200, seed=1, conf=0.9
        ),
        ["conditional logistic", "1,322 matched sets", "bootstrap (200 replicates", "90% confidence", "percentiles"],
    )
    yield (
        "firth",
        lambda: ar.attribrisk("death ~ expos(exercise)", load("nhefs"), design="cohort", penalty="firth"),
        ["Firth D", "Puhr R", "simulated draws", "Greenland S"],
    )
    yield (
        "cox",
        lambda: ar.attribrisk(
            "Surv(days, status) ~ age + expos(flc > 4)",
            load("flchain")[::3],
            horizon=3000,
            cause="cancer",
            ties="breslow",
        ),
        ["Breslow's method", "by time 3000", "'circulatory' or 'other'", "Chen L"],
    )


@pytest.mark.parametrize("ending", [".html", ".docx"])
@pytest.mark.parametrize(("make", "words"), [pytest.param(*each[1:], id=each[0]) for each in analyses()])
def test_a_report_holds_the_figures_and_methods_of_its_analysis(make, words, ending, tmp_path):
    result = pickle.loads(pickle.dumps(make()))
    text, rows = read(result, tmp_path / f"report{ending}")
    assert printed(result).replace("(", f"({100 * result.conf:g}% CI ") in text
    table = result.table(formatted=True)
    assert [row[2:] for row in rows[1 : len(table) + 1]] == table.to_numpy().tolist()
    for (_, numbers), cells in zip(result.table().iterrows(), table.to_numpy(), strict=True):
        assert re.findall(r"-?[\d.]+", cells[-1]) == [
            f"{100 * numbers[name]:.1f}" for name in ("estimate", "lower", "upper") if numbers[name] == numbers[name]
        ]
        assert [float(x) for x in re.findall(r"[\d.]+", cells[-2])] == approx(
            numbers[RATIO].dropna().tolist(), abs=0.005
        )
    assert dict(rows[len(table) + 1 :]) == result.details
    assert all(word in text for word in [*words, f"attribrisk_py {ar.__version__}"])
    cited = {int(number) for number in re.findall(r"\[(\d+)\]", text)}
    assert cited == set(range(1, len(re.findall(r"\d{4};\d+:", text)) + 1))


@pytest.mark.parametrize("ending", [".html", ".docx"])
def test_warnings_come_before_the_results_and_labels_stay_text(simulate, ending, tmp_path):
    labels = {"a": "<script>alert(1)</script>", "b": "$x^{$ & \x01", "c": '"><img src=//x>'}
    data = simulate().assign(g=lambda d: d.g.map(labels), x=lambda d: d.x + 1000)
    with pytest.warns(ar.AttribriskWarning) as caught:
        result = ar.attribrisk("y ~ x + expos(g)", data, baseline={"g": labels["a"]}, k=5)
    text, rows = read(result, tmp_path / f"report{ending}")
    assert text.index("Warnings") < text.index(str(caught[0].message)) < text.index("Results")
    assert {row[1] for row in rows} >= {labels["a"], labels["c"], "$x^{$ & \\x01"}
    assert not any(f"{value:.2f}" in text for value in data.x)
    if ending == ".html":
        page = Page(tmp_path / "report.html")
        assert "script" not in page.tags and [link[:15] for link in page.links] == ["data:image/png;"]


def test_a_report_is_written_whole_or_not_at_all(benichou, tmp_path, monkeypatch):
    result, path = ar.attribrisk(FORMULA, benichou), tmp_path / "report.html"
    path.write_text("earlier")
    for name, words in (
        (tmp_path / "report.pdf", ".html or .docx"),
        (tmp_path / "no" / "report.html", "folder that exists"),
    ):
        with pytest.raises(ar.AttribriskError, match=words):
            result.report(name)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ar.AttribriskError, match="is as it was"):
        result.report(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_a_plot_in_percent_with_the_joint_row(benichou):
    result = ar.attribrisk(FORMULA, benichou)
    ax = result.partition().plot(percent=True, joint=result)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["smoke", "alcohol", "joint"]
    assert [text.get_text() for text in ax.texts] == [
        printed(each).replace("%", "") for each in (*result.partition().values(), result)
    ]
    with pytest.raises(ar.AttribriskError, match="percent=True is for"):
        result.partition(measure="cases").plot(percent=True)


def test_the_command_goes_from_a_file_to_a_report(benichou, tmp_path):
    benichou.to_csv(tmp_path / "study.csv", index=False)
    command = ["fit", str(tmp_path / "study.csv"), FORMULA, "--table"]
    result = ar.attribrisk(FORMULA, pd.read_csv(tmp_path / "study.csv"))
    assert printed(result) in CliRunner().invoke(main, [*command, "--report", str(tmp_path / "out.html")]).stdout
    assert printed(result) in " ".join(Page(tmp_path / "out.html").texts)
    last = json.loads(CliRunner().invoke(main, [*command, "--format", "json"]).stdout)["table"][-1]
    assert (last["label"], last["estimate"], last["ratio"]) == ("All exposures", approx(result.estimate), None)


@pytest.mark.parametrize("ending", [".html", ".docx"])
def test_a_burden_has_a_table_and_a_report(ending, tmp_path):
    prevalence = {
        "exposure": ["smoke", "smoke", "pm"],
        "level": ["former", "current", None],
        "prevalence": [0.3, 0.2, None],
        "dose": [None, None, 12],
    }
    risks = {
        "exposure": ["smoke", "smoke", "pm"],
        "level": ["former", "current", None],
        "per": [None, None, 10],
        "threshold": [None, None, 5],
    }
    risks["rr"] = ["2 (1.6-2.5)", "4 (3.2-5)", "1.1 (1.05-1.15)"]
    result = ar.burden(prevalence, risks, {"cases": [500]})
    table = result.table()
    assert table.share["smoke"].tolist()[:3] == approx([0.5, 0.3, 0.2]) and table.ratio["smoke"].tolist()[:3] == [
        1,
        2,
        4,
    ]
    assert table.estimate["smoke"].tolist()[1:] == approx([0.3 / 1.9, 0.6 / 1.9, 0.9 / 1.9])
    assert table.loc["pm"][RISK].to_numpy()[0] == approx(result.by_exposure().to_frame().loc["pm"].to_numpy())
    text, rows = read(result, tmp_path / f"report{ending}")
    assert rows[3] == ["", "current", "20.0%", "4.00 (3.20 to 5.00)", printed(result.by_level("smoke")["current"])]
    assert rows[len(table)][-1] == printed(result) and "of the 500 cases" in text
    assert all(note in text for note in result.notes) and "Levin ML" in text and "Miettinen OS" not in text
