import csv
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

FORMULA = "y ~ z + expos(g) + expos(x)"
TARGET = ["--baseline", "g=a", "--baseline", "x=cap(12)"]


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def as_json(*arguments, **options):
    outcome = run(*arguments, "--format", "json", **options)
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout, parse_constant=pytest.fail)


@pytest.fixture
def study(tmp_path, simulate, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate().to_csv("study.csv", index=False)
    return simulate()


def test_table_prints_the_published_figure():
    document = as_json("table", 83, 72, 3, 14)
    assert [document[key] for key in ("estimate", "lower", "upper")] == approx([0.7857, 0.281, 0.936], abs=5e-4)
    assert "0.0972" in run("table", 165, 553, 46, 301, "--design", "cross-sectional").stdout
    assert as_json("table", 581, 371, 316, 222, "--pairs")["estimate"] == approx(0.095, abs=5e-4)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--design cohort --cluster set --conf 0.9", {"design": "cohort", "cluster": "set", "conf": 0.9}),
        ("--nboot 99 --seed 1 --ci bca --prevalence 0.1", {"nboot": 99, "seed": 1, "ci": "bca", "prevalence": 0.1}),
        ("--k set --weights w --subset z>-1 --na_action raise", {"k": "set", "weights": "w", "subset": "z>-1"}),
        (
            "--survey-weights w --survey-psu set -k 0 --design case-control",
            {"survey": ar.Survey(weights="w", psu="set"), "k": 0, "design": "case-control"},
        ),
    ],
)
def test_options_reach_the_library(flags, options, study):
    document = as_json("fit", "study.csv", FORMULA, *TARGET, *flags.split())
    result = ar.attribrisk(FORMULA, study, baseline={"g": "a", "x": ar.cap(12)}, **options)
    assert [document[key] for key in ("estimate", "se", "lower", "upper")] == approx(result.to_frame().iloc[0].tolist())


@pytest.mark.parametrize(
    ("g", "x", "baseline"),
    [
        ("recode(c=b, b=a)", "scale(0.9)", {"g": ar.recode({"c": "b", "b": "a"}), "x": ar.scale(0.9)}),
        ('recode({"c": "a"})', "10", {"g": ar.recode({"c": "a"}), "x": 10}),
        ("partly(a, 0.3)", "keep()", {"g": ar.partly("a", 0.3), "x": ar.keep()}),
        ("'b'", "partly(shift(-1), 0.5)", {"g": "b", "x": ar.partly(ar.shift(-1), 0.5)}),
    ],
)
def test_targets_are_parsed(g, x, baseline, study):
    document = as_json("fit", "study.csv", FORMULA, "--baseline", f"g={g}", "--baseline", f"x={x}")
    assert document["estimate"] == approx(ar.attribrisk(FORMULA, study, baseline=baseline).estimate)


def test_questions(study):
    flags = "--design cohort --by-exposure --by-level g --by sex --contrast F M --order x,g --among-exposed --total 50"
    flags += " --scenario s:g=a --scenario s:x=keep() --population-risk-difference --odds-ratios --sweep x=cap(12:22)"
    document = as_json("fit", "study.csv", FORMULA, *TARGET, *flags.split())
    alone = {row["label"]: row["estimate"] for row in document["by_exposure"]}
    assert (
        document["scenarios"][0]["estimate"]
        == approx(sum(row["estimate"] for row in document["by_level:g"]))
        == alone["g"]
    )
    assert document["partition"][0]["estimate"] == approx(alone["x"]) == document["sweep"][0]["estimate"]
    assert document["attributable_cases"]["estimate"] == approx(50 * document["estimate"])
    women, men = (row["estimate"] for row in document["by:sex"])
    assert document["contrast:F - M"]["estimate"] == approx(women - men)
    assert "Odds ratios" in run("fit", "study.csv", FORMULA, *TARGET, *flags.split()).stdout


def test_standard_input_and_column_names_in_another_case(study):
    expected = as_json("fit", "study.csv", FORMULA, *TARGET)["estimate"]
    shouted = study.rename(columns=str.upper).to_csv(index=False, sep=";", decimal=",").encode("utf-16")
    assert as_json("fit", "-", FORMULA, *TARGET, input=shouted)["estimate"] == approx(expected)


def test_notes_go_to_standard_error_and_json_has_null_for_nan(study):
    outcome = run("fit", "study.csv", "y ~ z + I(2 * z) + expos(x)")
    assert "Warning: The target takes" in outcome.stderr and "Note: Dropped" in outcome.stderr
    assert "target takes" not in outcome.stdout
    assert as_json("fit", "study.csv", "y ~ expos(e)", "--varmethod", "none")["se"] is None


def test_only_a_file_repeats_the_notes_below_the_results(study):
    arguments = ["fit", "study.csv", "y ~ z + I(2 * z) + expos(e)"]
    printed = run(*arguments).stdout
    run(*arguments, "--output", "results.txt")
    written = Path("results.txt").read_text(encoding="utf-8")
    assert "Note:" not in printed and written.startswith(printed + "\nNote: ")


@pytest.mark.parametrize(
    "arguments",
    [
        ["study.csv", FORMULA, *TARGET, "--sweep", "x=cap(12:22)"],
        ["--dataset", "flchain", "Surv(days, death) ~ expos(flc > 4)", "--horizon", 3650, "--over-time", "500,3000"],
    ],
)
def test_curves_are_plotted(arguments, study):
    assert run("fit", *arguments, "--plot", "curve.png").exit_code == 0
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


def test_labels_are_harmless_in_csv_and_literal_in_plots(study):
    labels = {"a": "=1+1", "b": "@x;=2", "c": r"$\oops$"}
    study.assign(g=study.g.map(labels)).to_csv("study.csv", index=False)
    outcome = run("fit", "study.csv", "y ~ expos(e)", "--by", "g", "--format", "csv", "--plot", "by.png")
    assert {row["label"] for row in csv.DictReader(io.StringIO(outcome.stdout))} >= {"'=1+1", "'@x;=2", r"$\oops$"}
    with open("by.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "nope.csv", FORMULA], "no file"),
        (["fit", FORMULA], "Give a FILE"),
        (["fit", "--dataset", "benichu", FORMULA], "Did you mean 'benichou'"),
        (["fit", "study.csv", "y ~ expos(ee)"], "Did you mean 'e'"),
        (["fit", "study.csv", "y ~ expos(x)", "--baseline", "x"], "COLUMN=TARGET"),
        (["fit", "study.csv", "y ~ expos(x)", "--baseline", "x=open('ran', 'w')"], "not understood"),
        (["fit", "study.csv", "y ~ expos(x)", "--baseline", "x=scale(open('ran', 'w'))"], "not a number"),
        (["fit", "study.csv", "y ~ expos(e)", "--output", "./study.csv"], "input file"),
        (["fit", "study.csv", "y ~ expos(e)", "--output", "no/such.txt"], "cannot be written"),
        (["fit", "study.csv", "y ~ expos(e)", "--plot", "a.doc"], "png"),
        (["fit", "study.csv", "y ~ expos(e)", "--by", "z", "--output", "out.txt"], "too many"),
        (["table", "1", "-2", "3", "4"], "negative"),
        (["table", "1", "2", "3"], "4 values"),
    ],
)
def test_a_mistake_gives_one_message_and_status_two(arguments, words, study):
    size = os.path.getsize("study.csv")
    outcome = run(*arguments)
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("Error:")) == (2, "", 1)
    assert words in outcome.stderr
    assert os.listdir() == ["study.csv"] and os.path.getsize("study.csv") == size


def test_a_failed_write_leaves_the_old_file(study, monkeypatch, tmp_path):
    def full(_):
        raise OSError(28, "No space left on device")

    assert run("table", 5, 6, 7, 9, "-o", "out.txt").exit_code == 0
    before = (tmp_path / "out.txt").read_text()
    monkeypatch.setattr(os, "fsync", full)
    assert run("table", 50, 6, 7, 9, "-o", "out.txt").exit_code == 2
    assert (tmp_path / "out.txt").read_text() == before and sorted(os.listdir()) == ["out.txt", "study.csv"]


def test_datasets_are_listed_with_their_sources():
    assert "Tuyns" in run("datasets").stdout
    assert run("datasets", "luebeck").stdout.splitlines()[-1] == "1,1,165"


def test_help_has_examples_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "attribrisk_py", "fit", "--help"], capture_output=True, text=True
    )
    assert "Examples:" in done.stdout and "numpy" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_stops_a_long_run_cleanly(jobs):
    command = [sys.executable, "-m", "attribrisk_py", "fit", "--dataset", "benichou", "cases ~ smoke + expos(alcohol)"]
    command += ["--nboot", "1000000", "--progress", "--n-jobs", jobs]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A test runner started in the background ignores SIGINT, and its children would too.
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes) as process:
        seen = b""
        while b"Replicates" not in seen and (chunk := process.stderr.read1()):
            seen += chunk
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (130, b"") and b"Traceback" not in err and b"Warning" not in err


def test_dates_in_a_text_file_serve_as_they_did_as_text(tmp_path, simulate):
    data = simulate().assign(day=lambda d: np.array(["2020-01-01", "2020-06-01", "2021-01-01"])[d.index % 3])
    data.to_csv(tmp_path / "study.csv", index=False)
    read = ar.read_table(tmp_path / "study.csv")
    for subset in (
        "day != '2020-01-01'",
        "z > -2 and `day` in ['2020-06-01', '2021-01-01']",
        "not '2020-01-01' == day",
    ):
        assert ar.attribrisk("y ~ expos(e)", read, subset=subset).nobs == len(data.query(subset))
    with pytest.warns(ar.AttribriskWarning, match=r"factor\(day\)"):
        result = ar.attribrisk("y ~ expos(day)", read, baseline={"day": "2020-06-01"})
    assert result.estimate == approx(ar.attribrisk("y ~ expos(day)", data, baseline={"day": "2020-06-01"}).estimate)
    printed = CliRunner().invoke(
        main, ["fit", str(tmp_path / "study.csv"), "y ~ expos(e)", "--by", "day", "--format", "json"]
    )
    assert [row["label"] for row in json.loads(printed.stdout)["by:day"]] == sorted(set(data.day))


@pytest.mark.parametrize(
    ("formula", "subset"),
    [
        ("y ~ expos(e)", "day.str.startswith('2020', na=False)"),
        ("y ~ expos(e)", "z > -2 and `day`.str.slice(5, 7) == '01'"),
        ("y ~ expos(e) + day.str.slice(0, 7)", None),
    ],
)
def test_text_methods_still_work_on_dates_from_a_text_file(tmp_path, simulate, formula, subset):
    days = np.array(["2020-01-01", "2020-06-01", "2021-01-01", None])
    data = simulate().assign(day=lambda d: days[d.index % 4])
    data.to_csv(tmp_path / "study.csv", index=False)
    with pytest.warns(ar.AttribriskWarning, match="holds dates"):
        result = ar.attribrisk(formula, ar.read_table(tmp_path / "study.csv"), subset=subset)
    as_text = ar.attribrisk(formula, data, subset=subset)
    assert (result.nobs, result.estimate) == approx((as_text.nobs, as_text.estimate))


def test_the_command_judges_the_rows_by_columns_that_it_does_not_analyse(tmp_path, simulate):
    table = (
        simulate(size=50_000).assign(area=lambda d: d.index % 20).value_counts(["y", "e", "g", "area"]).reset_index()
    )
    table.to_csv(tmp_path / "table.csv", index=False)
    command = ["fit", str(tmp_path / "table.csv"), "y ~ expos(e)"]
    assert "weights='count'" in CliRunner().invoke(main, command).stderr
    assert not CliRunner().invoke(main, [*command, "--weights", "count"]).stderr
