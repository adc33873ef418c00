"""--sample gives what the library does."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

DESIGN = ["--sample", "survey.csv", "--sample-weights", "w", "--sample-strata", "stratum", "--sample-psu", "set"]
SURVEY = ar.Survey(weights="w", strata="stratum", psu="set")
RISKS = pd.DataFrame({"exposure": ["e", "x"], "rr": ["2 (1.5-2.7)", "1.2"], "per": [None, 5]})
CASES = pd.DataFrame({"sex": ["F", "M"], "cases": [100, 300]})
TARGETS = ["--baseline", "e=0", "--baseline", "x=cap(12)"]


@pytest.fixture
def rows(simulate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, survey = simulate(), simulate(1).drop(columns="y").rename(columns={"years": "region"})
    for name, frame in {"study": study, "survey": survey, "risks": RISKS, "cases": CASES}.items():
        frame.to_csv(f"{name}.csv", index=False)
    with pd.ExcelWriter("tables.xlsx") as book:
        RISKS.to_excel(book, sheet_name="Risks", index=False)
        CASES.to_excel(book, sheet_name="Cases", index=False)
    return study, survey


def run(*arguments):
    return CliRunner().invoke(main, [*arguments, "--format", "json"], catch_exceptions=False)


@pytest.mark.parametrize("files", [["risks.csv", "cases.csv"], ["tables.xlsx"]])
def test_burden(rows, files):
    printed = json.loads(run("burden", *files, *DESIGN, *TARGETS, "--sample-subset", "z > -1", "--by", "sex").stdout)
    sample = ar.Sample(rows[1], survey=SURVEY, subset="z > -1")
    result = ar.burden(sample, RISKS, CASES, baseline={"e": 0, "x": ar.cap(12)})
    assert [printed["estimate"], printed["lower"]] == approx([result.estimate, result.conf_int()[0]])
    assert [row["se"] for row in printed["by:sex"]] == approx(result.by("sex").se.tolist())


def test_burden_with_no_cases_and_plain_weights(rows):
    printed = json.loads(run("burden", "risks.csv", "--sample", "survey.csv", "--sample-weights", "w", *TARGETS).stdout)
    assert printed["se"] == approx(ar.burden(ar.Sample(rows[1], "w"), RISKS, baseline={"e": 0, "x": ar.cap(12)}).se)


def test_fit(rows):
    formula = "y ~ z + expos(e)"
    printed = json.loads(run("fit", "study.csv", formula, "--design", "cohort", *DESIGN, "--by", "g").stdout)
    result = ar.attribrisk(formula, rows[0], design="cohort").transport(ar.Sample(rows[1], survey=SURVEY))
    assert [printed["estimate"], printed["se"]] == approx([result.estimate, result.se])
    assert [row["estimate"] for row in printed["by:g"]] == approx(result.by("g").estimate.tolist())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["burden", "risks.csv", "cases.csv", "--sample-psu", "set"], "--sample-psu describes a sample"),
        (["fit", "study.csv", "y ~ expos(e)", "--sample-weights", "w"], "Add --sample FILE"),
        (["burden", "risks.csv", "risks.csv", "cases.csv", *DESIGN], "With --sample, give the files RISKS"),
        (["burden", "risks.csv", *DESIGN, *TARGETS, "--output", "survey.csv"], "input"),
        (["fit", "study.csv", "y ~ expos(e)", *DESIGN, "--output", "survey.csv"], "input"),
        (["fit", "study.csv", "y ~ expos(e)", *DESIGN], "prevalence"),
    ],
)
def test_mistakes(rows, arguments, message):
    outcome = run(*arguments)
    assert outcome.exit_code == 2 and message in outcome.stderr
    assert len(pd.read_csv("survey.csv")) == 600
