"""The manual's code runs and prints what it shows, and its tables are the scripts' output."""

import contextlib
import doctest
import io
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.cli import main
from benchmarks import contrasts, coverage, sparse

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAPERS = sorted(
    {path.stem for path in (ROOT / "examples").glob("*.py")} - {"comparison", "worked_example", "follow_up"}
)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def output_of(example, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    return printed.getvalue()


@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in text(page)], ids=lambda page: page.name)
def test_python_in_the_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(
        str(page), module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE, encoding="utf-8"
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "command",
    sorted(
        {
            line
            for page in PAGES
            for line in re.findall(r"(?m)^attribrisk (?:fit|compare|table|datasets)[^>\n]*(?:> \d.*)?", text(page))
        }
    ),
)
def test_commands_in_the_manual(command, tmp_path, monkeypatch, simulate):
    monkeypatch.chdir(tmp_path)
    data = simulate().rename(columns={"y": "cases", "z": "age", "x": "dbp"})
    data.assign(smoke=data.e.map({0: "Never", 1: "Current"})).to_csv("study.csv", index=False)
    ar.datasets.load("nhefs").to_csv("nhefs.csv", index=False)
    ar.datasets.load("nhanes").to_csv("survey.csv", index=False)
    if "expos(alcohol)" in command:
        ar.datasets.load("benichou").to_csv("study.csv", index=False)
    outcome = CliRunner().invoke(main, shlex.split(command)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0 and outcome.stdout and "Warning" not in outcome.stderr


# Armitage's example has three unexposed cases.
@pytest.mark.filterwarnings("ignore:The unexposed have 3 cases")
@pytest.mark.parametrize("paper", PAPERS)
def test_the_validation_page_shows_what_each_papers_script_prints(paper, monkeypatch):
    assert output_of(paper, monkeypatch) in text("docs/validation.md")


def test_the_validation_page_shows_the_coverage_study():
    assert coverage.tables(pd.read_csv(ROOT / "benchmarks" / "coverage.csv")) in text("docs/validation.md")
    assert sparse.table(pd.read_csv(ROOT / "benchmarks" / "sparse.csv")) in text("docs/validation.md")
    assert contrasts.table(pd.read_csv(ROOT / "benchmarks" / "contrasts.csv")) in text("docs/validation.md")


def test_the_worked_example_writes_a_table_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = output_of("worked_example", monkeypatch)
    assert f"{pd.read_csv('nhefs_shares.csv').estimate.sum():.4f}" in printed
    assert Path("nhefs_shares.png").read_bytes().startswith(b"\x89PNG")


def test_the_follow_up_example_ends_in_the_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Time gained" in output_of("follow_up", monkeypatch)
    assert Path("over_time.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_lists_every_public_name():
    names, _, _ = text("docs/reference.md").partition("## Kinds of argument")
    assert set(re.findall(r"::: attribrisk_py\.(\w+)", names)) == set(ar.__all__)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
            linked = page.parent / (target or page.name)
            assert linked.exists(), (page, target)
            headings = re.findall(r"(?m)^#+ (.*)", text(linked)) if anchor else []
            assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings], (page, anchor)


# Each constant of limits.py, and the words that start its row in docs/files.md.
ROW_OF_LIMIT = {
    "FORMULA_LENGTH": "characters in a formula",
    "FORMULA_NESTING": "depth of brackets",
    "TERMS": "terms in a formula",
    "COEFFICIENTS": "coefficients in a model",
    "MEDIATOR_LEVELS": "levels of a mediator",
    "BRANCHES": "combinations of the mediators",
    "FACTOR_LEVELS": "levels of a factor",
    "MATRIX_ENTRIES": "entries in the design matrix",
    "REPLICATES": "replicates in `nboot`",
    "EXPANDED_ROWS": "subjects in rows of counts",
    "SHARED_EXPOSURES": "exposures of a fitted model in `partition()`",
    "SUBSET_EXPOSURES": "exposures of a fitted model with `partly()`",
    "COMPARED": "results in `compare()`",
    "ORDERED_EXPOSURES": "exposures of a fitted model in `partition(order=...)`",
    "SUBGROUPS": "subgroups in `by()`",
    "INFLUENCES": "sampled units x subgroups",
    "ANSWERS": "answers to one question",
    "TARGETS": "scenarios, or values of a sweep",
    "TIMES": "times in `over_time()`",
    "PLOTTED_ROWS": "estimates in a report's figure",
    "EXPANDED_BYTES": "bytes that a gzip",
    "READING_BYTES": "bytes of memory",
    "READSTAT_VALUES": "values from a Stata",
    "SHEET_CELLS": "cells of a sheet",
    "R_OBJECTS": "list elements in an R file",
    "BURDEN_ROWS": "rows of the three tables",
    "BURDEN_EXPOSURES": "exposures in a burden",
    "BURDEN_COMBINATIONS": "exposures x strata",
    "BURDEN_ANSWERS": "subgroups or other answers",
    "DRAWN_ANSWERS": "answers x draws",
    "BURDEN_STEPS": "steps in the draws",
    "BURDEN_STEPS_A_STRATUM": "steps for each stratum",
}


def rows_of_limits():
    """The rows of the tables of size limits, each as [what, at most, ...]."""
    section = text("docs/files.md").split("\n## Size limits\n")[1].split("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
    return [row for row in rows if row[1] != "at most"]


def row_of_limit(name):
    [row] = [row for row in rows_of_limits() if row[0].startswith(ROW_OF_LIMIT[name])]
    return row


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper() and name != "EXPANSION"])
def test_the_stated_limits_are_the_real_ones(name):
    assert row_of_limit(name)[1] == f"{getattr(limits, name):,}"


def test_each_stated_limit_has_a_constant_of_its_own():
    assert sorted(row_of_limit(name) for name in ROW_OF_LIMIT if hasattr(limits, name)) == sorted(rows_of_limits())


def test_the_stated_limits_on_files_grow_by_the_real_expansion():
    for name in ("EXPANDED_BYTES", "READING_BYTES"):
        assert re.search(rf"\b{limits.EXPANSION} times the file's size", row_of_limit(name)[2])
    assert row_of_limit("READSTAT_VALUES")[2] == f"{limits.EXPANSION // 8} for each byte of the file"  # 8 bytes a value


def test_every_public_name_imports_and_every_data_set_is_described():
    assert all(getattr(ar, name) for name in ar.__all__)
    described = ar.datasets.describe()
    assert set(described.index) == {path.stem for path in (ROOT / "datasets").glob("*.csv")}
    for name, entry in described.iterrows():
        data = ar.datasets.load(name)
        assert all(column in entry["columns"] for column in data)
        assert not data.select_dtypes("category").isna().to_numpy().any()
