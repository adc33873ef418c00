"""The options for a whole paper give what the library's calls give."""

import io
import json

import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

FORMULA = "y ~ z + expos(e) + expos(g) + expos(x > 12)"


@pytest.fixture
def data(simulate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate().to_csv("study.csv", index=False)
    return pd.read_csv("study.csv")


def run(*arguments):
    return CliRunner().invoke(main, list(arguments), catch_exceptions=False)


def as_json(*arguments):
    outcome = run(*arguments, "--format", "json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def column(rows, name):
    return {row["label"]: row[name] for row in rows}


def test_groups_subgroups_and_tests(data):
    options = ["--partition", "--group", "habits=e,g", "--within", "sex", "--pvalues", "--homogeneity"]
    found = as_json("fit", "study.csv", FORMULA, *options, "--table", "--per-case")
    result = ar.attribrisk(FORMULA, data)
    shares = result.partition(groups={"habits": ["e", "g"]}, by="sex")
    assert column(found["partition"], "estimate")["M, habits"] == approx(shares["M", "habits"].estimate)
    assert column(found["pvalues"], "p_value")["partition: F, x"] == approx(shares["F", "x"].pvalue)
    across = shares.contrast(("F", "habits"), ("M", "habits")).pvalue
    assert column(found["homogeneity"], "p_value")["partition: habits"] == approx(across)
    assert column(found["table"], "cases")["F, All exposures"] == data.y[data.sex == "F"].sum()
    assert list(column(found["per_case"], "joint").values()) == approx(result.per_case().joint.tolist())
    assert "Subgroup" in run("fit", "study.csv", FORMULA, *options, "--table").stdout


def test_stacked_imputations(data):
    stack = pd.concat([data.assign(m=m, e=data.e.where(data.index % 9 != m, 0)) for m in (1, 2, 3)])
    stack.to_csv("stack.csv", index=False)
    found, result = (
        as_json("fit", "stack.csv", FORMULA, "--imputation", "M"),
        ar.attribrisk(FORMULA, stack, imputation="m"),
    )
    assert (found["estimate"], found["se"], found["nobs"]) == approx((result.estimate, result.se, 600))


def test_compare_takes_formulas_causes_and_subgroups(data):
    found = as_json(
        "compare", "study.csv", "crude: y ~ expos(e)", "y ~ z + expos(e) + z:sex", "--contrast", "crude", "y"
    )
    fits = {"crude": ar.attribrisk("y ~ expos(e)", data), "y": ar.attribrisk("y ~ z + expos(e) + z:sex", data)}
    assert column(found["results"], "se") == approx({name: result.se for name, result in fits.items()})
    assert found["contrast:crude - y"]["se"] == approx(ar.compare(fits).contrast("crude", "y").se)

    formula = "Surv(days, status) ~ age + expos(flc > 4)"
    options = ["--horizon", "3000", "--cause", "cancer", "--cause", "other", "--each", "sex", "--subset", "age < 80"]
    printed = run("compare", "--dataset", "flchain", formula, *options, "--table", "--format", "csv").stdout
    rows = pd.read_csv(io.StringIO(printed)).set_index("label").estimate
    men = ar.attribrisk(
        formula, ar.datasets.load("flchain").query("sex == 'M' and age < 80"), horizon=3000, cause="other"
    )
    assert [rows["other, M"], rows["other, M, All exposures"]] == approx([men.estimate] * 2)
    assert "Table: cancer, F" in run("compare", "--dataset", "flchain", formula, *options, "--table").stdout


def test_compare_gives_each_formula_its_own_targets(data):
    targets = ["--baseline", "x=cap(12)", "--baseline", "z=cap(0)"]
    found = as_json("compare", "study.csv", "x: y ~ z + expos(log(x))", "z: y ~ x + expos(z)", *targets)
    assert [row["details"]["target"] for row in found["results"]] == ["x capped at 12", "z capped at 0"]


def test_a_report_takes_groups_and_subgroups(data, tmp_path):
    run("fit", "study.csv", FORMULA, "--group", "habits=e,g", "--within", "sex", "--report", "r.html")
    assert all(words in (tmp_path / "r.html").read_text() for words in ("habits", "Within subgroups"))


def test_labels_come_from_the_file_or_the_option_and_written_files_are_named(data):
    columns = data[["y", "z", "e", "g", "x", "w"]].rename(columns=str.upper)
    pyreadstat.write_sav(columns, "study.sav", column_labels={"E": "Smokes daily", "G": "Grade"})
    files = ["--report", "r.html", "--plot", "p.svg", "-o", "t.txt"]
    outcome = run("fit", "study.sav", FORMULA, "--table", "--label", "g=Tumour grade", *files)
    assert outcome.stderr.splitlines()[-3:] == ["Wrote r.html", "Wrote p.svg", "Wrote t.txt"]
    for name in files[1::2]:
        with open(name, encoding="utf-8") as file:
            text = file.read()
        assert "Smokes daily" in text and "Tumour grade" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "study.csv", FORMULA, "--group", "a=e,g"], "--group is for"),
        (["fit", "study.csv", FORMULA, "--partition", "--group", "e,g"], "takes a name and its exposures"),
        (["fit", "study.csv", FORMULA, "--within", "sex"], "use --by"),
        (["fit", "study.csv", FORMULA, "--homogeneity"], "Add --by"),
        (["fit", "study.csv", FORMULA, "--label", "Smoking"], "takes a column and its words"),
        (["compare", "study.csv", FORMULA], "two or more formulas"),
        (["compare", "study.csv", f"a: {FORMULA}", "a: y ~ expos(e)"], "same name"),
        (["compare", "study.csv", FORMULA, "b: y ~ expos(ee)"], "For 'b': "),
    ],
)
def test_mistakes_name_their_mend(data, arguments, words):
    outcome = run(*arguments)
    assert outcome.exit_code == 2 and words in outcome.stderr
