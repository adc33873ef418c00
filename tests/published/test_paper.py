"""What papers on burden print: rates, weighted shares, and the report. Expected values are hand calculations."""

import json
import re

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.cli import main

P, R = {"exposure": "s", "prevalence": 0.25}, {"exposure": "s", "rr": "2 (1.5-3)"}  # 1/5, from 1/9 to 1/3
CASES = pd.DataFrame(
    {
        "disease": ["lung", "lung", "heart", "heart"],
        "age": ["40-59", "60+"] * 2,
        "cases": [100, 400, 300, 600],
        "population": [400_000, 100_000] * 2,
    }
)
TWO = {"exposure": ["a", "b"]}
TWO_TABLES = TWO | {"prevalence": [0.25, 1]}, TWO | {"rr": 2}  # 1/5 and 1/2


def rate(cases=CASES, **options):
    return ar.burden(P, R, cases, nsim=399).attributable_rate(**options)


def test_a_crude_rate_counts_each_person_once():
    found = rate()
    assert [found.estimate, *found.conf_int()] == approx(280 * np.array([1 / 5, 1 / 9, 1 / 3]))
    assert found.name == "attributable rate per 100,000"
    assert rate(by="disease", per=1000).estimate.to_dict() == approx({"heart": 0.36, "lung": 0.2})
    assert rate(CASES.assign(cases=[0, 400, 0, 600]), by="age").estimate.tolist() == approx([0, 200])
    assert rate(by="age").estimate.tolist() == approx([20, 200])
    assert rate(CASES.assign(icd=["C34", "C34", "I21", "I21"], crude=[2.5, 4.1, 7.5, 6.2])).estimate == approx(56)


def test_years_and_sexes_are_other_people_even_if_there_are_as_many():
    assert rate(pd.concat([CASES.assign(sex="F"), CASES.assign(sex="M")])).estimate == approx(56)
    assert rate(pd.concat([CASES.assign(region="N"), CASES.assign(region="S")])).estimate == approx(56)
    assert rate(pd.concat([CASES.assign(year=2020), CASES.assign(year=2021)])).estimate == approx(56)


@pytest.mark.parametrize(
    "standard",
    [
        {"40-59": 7, "60+": 3},
        pd.Series({"60+": 0.3, "40-59": 0.7}),
        {"40-49 years": 4, "50-59 years": 3, "60-79 years": 2, "80+ years": 1},
    ],
)
def test_a_standardised_rate(standard):
    assert rate(standard=standard).estimate == approx(0.7 * 20 + 0.3 * 200)
    assert rate(by="disease", standard=standard).estimate.sum() == approx(74)


def test_a_standard_with_wider_bands_pools_the_cases():
    cases = {"age": ["40-49", "50-59", "60+"], "cases": [50, 350, 1000], "population": [3e5, 1e5, 1e5]}
    assert rate(cases, standard={"40-59": 7, "60+": 3}).estimate == approx(74)


@pytest.mark.parametrize(
    ("cases", "options", "expected", "words"),
    [
        (CASES.rename(columns={"disease": "site"}), {}, 56, "taken as diseases of the same people"),
        (CASES.assign(subtype=CASES.disease, disease="any"), {}, 56, "every 'subtype'"),
        (CASES.assign(area=["N", "N", "UK", "UK"]), {}, 28, "No disease has rows for all"),
        (CASES.assign(population=[400, 100] * 2), {}, 56_000, "more cases than people"),
        (CASES.assign(population=[400_000, 100_000, 200_000, 50_000]), {}, 56, "which was used"),
        (CASES, {"standard": {"0-39": 10, "40-59": 7, "60+": 3}}, 74, "no rows at the ages '0-39'"),
        (CASES[1:], {"by": "disease", "standard": {"40-59": 7, "60+": 3}}, [46.5, 24], "no rows for 'lung'"),
        (CASES[::2].assign(age="40+"), {"standard": {"40-59": 7, "60+": 3}}, 20, "the rate is crude"),
    ],
)
def test_doubtful_rates(cases, options, expected, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        assert np.asarray(rate(cases, **options).estimate) == approx(expected)


@pytest.mark.parametrize(
    ("cases", "options", "words"),
    [
        (None, {}, "needs a table of cases"),
        (CASES.drop(columns="population"), {}, "column named population"),
        (CASES.assign(population=[1, 1, 0, None]), {}, "Row 3 of cases.*population above 0"),
        (CASES[:3].assign(age=["40-59", "60+", "40+"]), {}, "cannot be counted once"),
        (CASES.assign(sex=["F", "F", "Both", "Both"]), {}, "cannot be counted once"),
        (CASES, {"by": "age", "standard": {"40-59": 7, "60+": 3}}, "nothing to standardise"),
        (CASES, {"per": 0}, "must be positive"),
        (CASES, {"standard": [7, 3]}, "mapping from age"),
        (CASES, {"standard": {"40-59": 7}}, "no weight for the age '60\\+'"),
        (CASES, {"standard": {"35-59": 7, "60+": 3}}, "no weight for the age '40-59'"),
        (CASES, {"standard": {"40-59": -7, "60+": 3}}, "0 or more"),
        (CASES[::2].drop(columns="age"), {"standard": {"40+": 1}}, "needs an age"),
    ],
)
def test_rates_that_are_refused(cases, options, words):
    with pytest.raises(ar.AttribriskError, match=words):
        rate(cases, **options)


def test_proportional_shares_use_the_risks_before_communality():
    found = ar.burden(*TWO_TABLES, {"cases": 700}, communality={"a": 0.5, "b": 0.2})
    joint = 1 - 0.9 * 0.6
    assert found.partition(method="proportional").estimate.tolist() == approx([joint * 2 / 7, joint * 5 / 7])
    assert found.partition(method="proportional", measure="cases")["a"].estimate == approx(200 * joint)


def test_proportional_shares_within_subgroups_and_overall():
    risks = TWO | {"disease": [None, "x"], "rr": 2}
    found = ar.burden(TWO_TABLES[0], risks, {"disease": ["x", "y"], "cases": 10})
    within = found.partition(by="disease", method="proportional").estimate.tolist()
    assert within == approx([0.6 * 2 / 7, 0.6 * 5 / 7, 0.2, 0])
    assert found.partition(method="proportional").estimate.tolist() == approx([0.4 * 4 / 9, 0.4 * 5 / 9])


def test_where_proportional_shares_make_no_sense():
    with pytest.warns(ar.AttribriskWarning, match="far too large"):
        ar.burden(TWO_TABLES[0], TWO | {"rr": [2, 0.8]}).partition(method="proportional")
    with pytest.raises(ar.AttribriskError, match="no order"):
        ar.burden(*TWO_TABLES).partition(["a", "b"], method="proportional")
    fitted = ar.attribrisk("cases ~ expos(smoke) + expos(alcohol)", ar.datasets.load("benichou"))
    with pytest.raises(ar.AttribriskError, match="for a burden"):
        fitted.partition(method="proportional")


def test_the_command_gives_rates_shares_and_targets_by_stratum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"p": TWO_TABLES[0], "r": TWO_TABLES[1], "c": CASES, "w": {"age": ["40-59", "60+"], "weight": [7, 3]}}
    files["t"] = {"age": ["40-59", "60+"], "a": "unexposed", "b": ["exposed", "unexposed"]}
    for name, table in files.items():
        pd.DataFrame(table).to_csv(f"{name}.csv", index=False)
    words = "burden p.csv r.csv c.csv --baseline-table t.csv --standard w.csv --per 1000 --by disease --proportional"
    found = json.loads(CliRunner().invoke(main, [*words.split(), "--format", "json"]).stdout)
    assert found["attributable_rate"]["estimate"] == approx(0.7 * 0.2 + 0.3 * 6)
    assert found["attributable_rate:disease"][1]["estimate"] == approx(0.7 * 0.05 + 0.3 * 2.4)
    assert sum(row["estimate"] for row in found["proportional"]) == approx(680 / 1400)
    assert "would be overwritten" in CliRunner().invoke(main, [*words.split(), "-o", "w.csv"]).stderr


def page(result, tmp_path):
    result.report(tmp_path / "report.html")
    return (tmp_path / "report.html").read_text()


def test_the_table_of_diseases_by_exposures(tmp_path):
    risks = {"exposure": list("aaab"), "disease": ["lung", "heart", "heart", "heart"], "rr": ["2 (1.5-3)", 2, 5, 2]}
    result = ar.burden(TWO_TABLES[0], risks | {"age": [None, "40-59", "60+", None]}, CASES, nsim=399)
    expected = [
        ["Disease", "Exposure", "Relative risk (95% CI)", "Attributable cases (95% CI)", "Attributable risk (95% CI)"],
        ["heart (900 cases)", "a", "from 2 to 5", "360", "40.0%"],
        ["", "b", "2.00", "450", "50.0%"],
        ["", "All exposures", "", "630", "70.0%"],
        ["lung (500 cases)", "a", "2.00 (1.50 to 3.00)", "100 (56 to 167)", "20.0% (11.1 to 33.3)"],
        ["All diseases (1,400 cases)", "a", "", "460 (416 to 527)", "32.9% (29.7 to 37.6)"],
        ["", "b", "", "450", "32.1%"],
        ["", "All exposures", "", "730 (686 to 797)", "52.1% (49.0 to 56.9)"],
    ]
    table = page(result, tmp_path).split("<h2>By disease</h2>")[1].split("</table>")[0].replace("\xa0", " ")
    assert [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in table.split("<tr")[1:]] == expected
    result.report(tmp_path / "report.docx")
    in_word = docx.Document(tmp_path / "report.docx").tables[1]
    assert [[cell.text.replace("\xa0", " ") for cell in row.cells] for row in in_word.rows] == expected


def test_diseases_under_another_name_stay_text(tmp_path):
    sites = {"site": ["<b>lung</b>", "skin"]}
    text = page(ar.burden(P, R | sites | {"rr": [2, 3]}, sites | {"cases": [10, 30]}), tmp_path)
    assert "<th>&lt;b&gt;lung&lt;/b&gt; (10 cases)</th>" in text


def test_a_report_without_room_for_that_table_says_so(tmp_path, monkeypatch):
    result = ar.burden(P, R, CASES, nsim=1000)
    monkeypatch.setattr(limits, "DRAWN_ANSWERS", 5000)
    with pytest.warns(ar.AttribriskWarning, match="no table by disease"):
        assert "By disease" not in page(result, tmp_path)


def test_the_sentences_of_a_report_are_true(tmp_path):
    text = page(ar.burden(*TWO_TABLES, communality={"a": 0.5, "b": 0.2}), tmp_path)
    assert "moved to its target, multiplied by 1 less the exposure's communality." in text
    assert "The joint AR assumes that exposures are independent" not in text
    text = page(ar.burden(P, R, {"ward": ["x", "y"], "cases": [10.25, 30.5]}, nsim=399), tmp_path)
    assert "The 2 strata of ward were weighted" in text and "of the 41 cases" in text and "By disease" not in text
    assert "Prevalences are means over the strata, weighted" in text
    text = page(ar.burden(P, R | {"disease": "lung"}, CASES, nsim=399), tmp_path)
    assert "means over the strata where the exposure has a relative risk" in text
    assert "varmethod" not in page(ar.burden(P, R, nsim=0), tmp_path)
    assert "several strata" not in page(ar.burden(P, R, nsim=399), tmp_path)
    with pytest.warns(ar.AttribriskWarning, match="no counts"):
        text = page(ar.burden(P, R, CASES.assign(metric="Rate"), nsim=399), tmp_path)
    assert "weighted by their rates" in text and "of the 1,400" not in text
