"""Tables as people type them, their slips, and the command."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

P = {"exposure": ["smoking"], "level": "current", "prevalence": 0.25}
R = {"exposure": ["smoking"], "level": "current", "rr": 1.59}
TWO = {"exposure": "smoking", "level": ["former", "current"]}
SEXES = {"sex": ["F", "M"], "cases": [10, 30]}
BY_SEX = P | {"exposure": "smoking", "sex": ["F", "M"], "prevalence": [0.1, 0.3]}
DOSE, SLOPE = {"exposure": ["pm"], "dose": 12}, {"exposure": ["pm"], "rr": 1.08, "per": 10, "threshold": 5}
LOGNORMAL = {"exposure": ["pm"], "mean": 20, "sd": 30, "distribution": "Log-normal"}
EXPECTED = [1 - 1 / (1 + 0.25 * (rr - 1)) for rr in (1.59, 1.15, 2.2)]


@pytest.mark.parametrize(
    ("share", "rr"),
    [
        ("25%", "1.59 (1.15-2.20)"),
        (" 25 % ", "1·59 (1·15–2·20)"),
        ("25,0%", "1,59 (1,15-2,20)"),
        ("0.25", "1.59 (95% CI: 1.15 to 2.20)"),
        (".25", "1.59 [1.15, 2.20]"),
        ("0,25", "1.59(1.15,2.20)"),
        ("2.5e-1", "1.59 (CI 1.15; 2.2)"),
    ],
)
def test_cells_and_names_are_read_as_typed(share, rr):
    prevalence = {
        "Exposure": ["Smoking "],
        "LEVEL": "Current",
        " Prevalence": share,
        "Source": "a survey",
        "Year": 2019,
    }
    risks = {"exposure": ["smoking", None], "Level": ["current", None], "RR": [rr, None], "source": ["a", None]}
    found = ar.burden(prevalence, risks, {"Year": ["2019"], "Cases": "1 200", "source": "a"}, nsim=4000)
    assert [found.estimate, *found.conf_int()] == approx(EXPECTED, abs=1e-5)
    assert found.details["Cases"] == "1,200"


def test_any_shared_column_names_strata_and_others_serve_as_subgroups():
    cases = {"country": ["a", "b", "b"], "region": ["x", "x", "y"], "cases": [1, 1, 2], "source": ["s", "t", "t"]}
    prevalence = {"exposure": "smoking", "country": ["a", "b"], "prevalence": [0, 1], "source": ["t", "s"]}
    found = ar.burden(prevalence, {"exposure": ["smoking"], "rr": 2}, cases)
    assert found.by("region").estimate.tolist() == approx([0.25, 0.5])


def test_letter_case_counts_where_it_tells_levels_apart():
    tables = {"level": ["Aa", "AA"], "prevalence": [0.4, 0.1]}, {"level": ["AA", "Aa"], "rr": [6, 2]}
    assert ar.burden(*({"exposure": "gene"} | each for each in tables)).estimate == approx(0.9 / 1.9)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((P | {"prevalence": 8.5}, R), r"Row 1 of prevalence \('smoking', 'current'\).*8.5.*percentages"),
        ((P | {"lower": 20, "upper": 30}, R), "Row 1 of prevalence.*do not hold"),
        ((P | {"lower": 0.2, "upper": 30}, R), "between 0 and 1"),
        ((P | {"se": 1.2}, R), "se too large"),
        ((TWO | {"prevalence": [0.6, 0.5]}, TWO | {"rr": 2}), "Row 1 of prevalence.*sum to 1.1.*row 2"),
        ((P | {"level": "curent"}, R), "Row 1 of risks.*Did you mean 'curent'"),
        ((TWO | {"prevalence": 0.2}, R), "Row 1 of prevalence.*no relative risk"),
        ((P, TWO | {"rr": 2}), "Row 1 of risks.*prevalence of 0"),
        ((P, R | {"exposure": ["smokng"]}), "Did you mean 'smoking'"),
        ((BY_SEX, R), "twice.*differ in 'sex'.*give cases a column"),
        ((BY_SEX | {"sex": ["F", None]}, R, SEXES), "Row 2 of prevalence.*row 1.*twice"),
        (
            (BY_SEX | {"sex": ["F", "Male"]}, R, SEXES),
            "Row 2 of prevalence.*'Male', which matches no.*Did you mean 'M'",
        ),
        ((P | {"sex": "F"}, R, SEXES), "sex 'M' .row 2 of cases.*no row of prevalence"),
        ((P, R | {"disease": "lnug"}, {"disease": ["lung"], "cases": 1}), "Did you mean 'lung'"),
        ((P, R | {"exposure": ["smoking"] * 2}), "Row 2 of risks.*twice"),
        ((P, R, SEXES | {"sex": "F"}), "Row 2 of cases.*twice"),
        ((P, R, SEXES | {"sex": ["F", None]}), "Row 2 of cases has no sex"),
        ((P, R, SEXES | {"cases": [1, None]}), "Row 2 of cases.*number of cases"),
        ((P, R, {"cases": ["1.200"]}), "decimals or thousands"),
        ((P, R | {"rr": "1.59 (1.65-2.2)"}), "Row 1 of risks.*do not hold"),
        ((P, R | {"rr": "1.59 (90% CI 1.2-2.1)"}), "Give 95% limits"),
        ((P, R | {"rr": "59%"}), "Only a prevalence"),
        ((P, R | {"rr": "about 2"}), "'about 2' as its rr"),
        ((P, R | {"lower": 1.2}), "only one of lower and upper"),
        ((P, R | {"rr": -0.2}), "not its log"),
        ((R, P), "in the order"),
        ((DOSE, {"exposure": ["pm"], "rr": 1.08}), "neither per nor dose"),
        ((DOSE, {"exposure": ["pm"], "rr": 1.08, "per": 10}), "no threshold.*baseline"),
        ((DOSE, {"exposure": ["pm"], "rr": 1.08, "dose": 10}), "only point"),
        ((DOSE | {"dose": 1e7, "prevalence": 0.5}, SLOPE), "same units"),
        ((P, SLOPE | {"exposure": ["smoking"]}), "has no dose"),
        ((LOGNORMAL, SLOPE), "points on a curve"),
        ((LOGNORMAL | {"distribution": "gamma"}, SLOPE), "normal or lognormal"),
        (({"exposure": ["pm"], "mean": 20}, SLOPE), "needs an sd"),
        ((TWO | {"prevalence": 0.2}, TWO | {"rr": 2, "crude_rr": [3, None]}), "Row 2 of risks.*no crude_rr"),
        (
            (
                TWO | {"prevalence": 0.2},
                {"exposure": "smoking", "level": ["former", "current", "current"], "sex": list("FFM"), "rr": 2},
                SEXES,
            ),
            "no relative risk for sex 'M'.*'former'",
        ),
        (
            (BY_SEX | {"level": ["former", "current"], "sex": [None, "M"]}, TWO | {"rr": 2}, SEXES),
            "Row 2 of risks.*no prevalence for sex 'F'",
        ),
    ],
)
def test_bad_tables_name_the_row_and_the_mend(tables, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.burden(*tables)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ar.burden(P, R, baseline={"smoking": "former"}), "'former', for which there is no relative risk"),
        (lambda: ar.burden(P, R, baseline={"smokng": ar.keep()}), "Did you mean 'smoking'"),
        (lambda: ar.burden(P, R, baseline={}), "no target for 'smoking'"),
        (lambda: ar.burden(P, R, baseline={"smoking": ar.scale(0.9)}), "needs doses"),
        (lambda: ar.burden(P, R, baseline={"smoking": {"current": 5}}), "write 0.05"),
        (lambda: ar.burden(P, R, baseline={"smoking": {"current": "unexposed"}}), "ar.recode"),
        (lambda: ar.burden(P, R, baseline={"smoking": {"unexposed": 0.9}}), "sum to 1.15"),
        (lambda: ar.burden(P, R, baseline={"smoking": lambda d: 0}), "no subjects"),
        (lambda: ar.burden(P | {"case_prevalence": 0.4}, R, baseline={"smoking": {"current": 0.1}}), "crude_rr"),
        (lambda: ar.burden(P, R, communality={"smoking": 62.3}), "write 0.623"),
        (lambda: ar.burden(DOSE | {"prevalence": 0.4}, SLOPE, baseline={"pm": ar.floor(8)}), "Give them a band"),
        (lambda: ar.burden(P, R, seed=-1), "seed"),
        (lambda: ar.burden(P, R).attributable_cases(), "table of cases"),
        (lambda: ar.burden(P, R).by("sex"), "one stratum"),
        (lambda: ar.burden(P, R, SEXES).by("sx"), "Did you mean 'sex'"),
        (lambda: ar.burden(P, R, SEXES).by("sex", measure="risk-difference"), "risk-difference"),
        (lambda: ar.burden(P, R).partition(["smoking", "smoking"]), "each exposure once"),
        (lambda: ar.burden(DOSE, SLOPE).by_level("pm"), "no levels or bands"),
    ],
)
def test_bad_requests_name_the_mend(call, words):
    with pytest.raises(ar.AttribriskError, match=words):
        call()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((P, R | {"rr": "1.59 (1.15-22.0)"}), "Row 1 of risks.*typing slip"),
        ((P, R | {"rr": "1.95 (1.15-2.20)"}), "typing slip"),
        ((P, R | {"rr_lower": 1.2, "rr_upper": 2.1}), "name the columns lower and upper"),
        ((P, R | {"95% CI": "1.2-2.1"}), "name the columns lower and upper"),
        ((P | {"crude_rr": 2}, R), "belongs in risks"),
        ((P, R | {"outcome": "lung"}, {"disease": ["lung", "liver"], "cases": 1}), "'outcome' of risks was ignored"),
        ((TWO | {"prevalence": 0.5}, TWO | {"level": ["never", "current"], "rr": [1, 2]}), "counts as the reference"),
        ((P | {"communality": 0.5}, R), "argument communality"),
        (({"exposure": ["pm"], "mean": 20, "sd": 3, "distrbution": "lognormal"}, SLOPE), "Did you mean 'distribution'"),
        ((P, R | {"sex": "F"}, SEXES), "no relative risk for sex 'M'"),
        ((BY_SEX, R, {"sex": ["F"], "cases": 1}), "Row 2 of prevalence.*left out"),
        ((P, R, {"sex": ["F", "M", "Total"], "cases": [1, 2, 3]}), "Row 3 of cases.*count twice"),
        ((P, R | {"disease": "lung"}, {"disease": ["lung", "lnug"], "cases": 1}), "Row 2 of cases.*Did you mean"),
        ((P | {"case_prevalence": 0.4}, R, {"disease": ["a", "b"], "cases": 1}), "several diseases"),
        ((DOSE | {"dose": 12_000}, SLOPE), "same units"),
        ((DOSE | {"prevalence": 0.5}, {"exposure": "pm", "dose": [0, 5, 20], "rr": [1.2, 1, 2]}), "have no dose"),
        (
            (
                TWO | {"level": ["never", "current"], "prevalence": 0.3},
                TWO | {"level": ["never", "current"], "rr": [1, 2]},
            ),
            "Check for a missing level",
        ),
    ],
)
def test_doubtful_tables_warn(tables, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        found = ar.burden(*tables, nsim=200)
    assert found._provenance.warnings and set(found._provenance.warnings) <= set(found.notes)


@pytest.mark.parametrize("rr", ["1.1 (1.1-1.1)", "1.2 (1.1-1.4)", "1.1 (1.1-1.2)", "0.3 (0.1-0.6)", "1.01 (1.00-1.01)"])
def test_rounding_is_no_typing_slip(rr):
    assert not ar.burden(P, R | {"rr": rr}, nsim=200)._provenance.warnings


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda words: CliRunner().invoke(main, ["burden", *words.split()], catch_exceptions=False)


def test_the_command_reads_three_files_or_one_workbook(run):
    tables = {"Prevalence": P | {"prevalence": "25%"}, "RISKS": R | {"rr": "1.59 (1.15-2.20)"}, "cases": SEXES}
    with pd.ExcelWriter("book.xlsx") as book:
        for name, table in tables.items():
            pd.DataFrame(table).rename(columns=str.upper).to_excel(book, sheet_name=name, index=False)
            pd.DataFrame(table).to_csv(f"{name}.csv", index=False)
    for files in ("book.xlsx", "Prevalence.csv RISKS.csv cases.csv"):
        found = json.loads(run(f"{files} --by sex --measure cases --contrast M F --format json").stdout)
        assert [found["estimate"], found["lower"], found["upper"]] == approx(EXPECTED, abs=1e-5)
        assert found["contrast:M - F"]["upper"] == approx(20 * EXPECTED[2], abs=1e-3)
    found = run("book.xlsx --target-prevalence smoking:current=5% --communality smoking=0.5 --format json")
    assert json.loads(found.stdout)["estimate"] == approx(0.5 * 0.2 * 0.59 / 1.1475)
    assert "would be overwritten" in run("Prevalence.csv RISKS.csv -o RISKS.csv").stderr
    assert "not a workbook" in run("cases.csv").stderr and "There is no file" in run("none.xlsx").stderr


def test_the_template_runs_as_it_is_and_is_never_overwritten(run, tmp_path):
    assert run("--template t.xlsx").exit_code == 0
    found = run("t.xlsx --baseline smoking=unexposed --baseline sbp=keep() --by disease --format json")
    assert "Warning" not in found.stderr
    assert json.loads(found.stdout)["by:disease"][0]["estimate"] == approx((900 * 1.6 / 2.6 + 1300 * 2.6 / 3.6) / 2200)
    assert run("t.xlsx --sweep sbp=cap(120:160) --plot sweep.png --nsim 200").exit_code == 0
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert run("--template t.xlsx").exit_code == 2


def test_help_does_not_import_pandas():
    code = "import sys; from attribrisk_py.cli import main; main(['burden', '-h'], standalone_mode=False); "
    subprocess.run([sys.executable, "-c", code + "assert 'pandas' not in sys.modules"], check=True, capture_output=True)
