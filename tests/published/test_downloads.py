"""Tables of cases as people download them. The figures are made up, and the expected values are hand calculations."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main
from attribrisk_py.published.inputs import ages

P, R = {"exposure": "s", "prevalence": 0.25}, {"exposure": "s", "rr": 2}  # an attributable risk of 1/5
BANDS = {"<5 years": 3.5, "5-14 years": 6.25, "15-49 years": 41.5, "50-59 years": 87.75, "60-69 years": 150.5}
BANDS |= {"70+ years": 310.5}  # 600 in all
WIDER = {"50-69 years": 238.25, "<70 years": 289.5, "All ages": 600}
DALYS = "DALYs (Disability-Adjusted Life Years)"


def export(ids=True):
    """Men have the deaths in BANDS from stroke, and women half as many. Gout has a tenth. A death is 20 DALYs."""
    rows = []
    for measure, years in (("Deaths", 1), (DALYS, 20)):
        for sex, people in (("Male", 1), ("Female", 0.5), ("Both", 1.5)):
            for cause, share in (("Stroke", 1), ("Gout", 0.1)):
                labels = {"measure": measure, "location": "Atlantis", "sex": sex, "cause": cause}
                for age, deaths in (BANDS | WIDER).items():
                    count = deaths * years * people * share
                    figures = {"Number": count, "Percent": count / 1e5, "Rate": count / 7}
                    rows += [labels | {"age": age, "metric": metric, "val": x} for metric, x in figures.items()]
                rows.append(labels | {"age": "Age-standardized", "metric": "Rate", "val": 55.5})
    table = pd.DataFrame(rows)
    for column in table.columns.drop("val") if ids else ():
        table[f"{column}_id"] = pd.factorize(table[column])[0] + 1
        table = table.rename(columns={column: f"{column}_name"})
    return table.assign(year=2021, upper=table.val * 1.2, lower=table.val * 0.8)


def warned(*tables, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ar.burden(*tables, nsim=0, **options)
    return result, " ".join(str(each.message) for each in caught)


def total(result):
    return float(result.details["Cases"].replace(",", ""))


@pytest.mark.parametrize("ids", [False, True])
def test_an_export_counts_each_death_once(ids):
    table = export(ids).sample(frac=1, random_state=0)
    result = ar.burden(P, R, table, count="death", nsim=0)
    assert result.attributable_cases().estimate == approx(600 * 1.5 * 1.1 / 5)
    assert result.by("cause", measure="cases").estimate.to_dict() == approx({"Gout": 18, "Stroke": 180})
    assert result.by("disease").keys() == ["Gout", "Stroke"]
    assert result.details["Strata"].replace("_name", "") == "24, by sex, cause, age"
    assert result.details["Scope"] == "area 'Atlantis', year 2021"
    said = " ".join(result.notes)
    assert all(label in said for label in ("DALYs", "'Rate'", "'Percent'", "'Both'", *map(repr, WIDER)))


def test_the_measure_is_the_first_with_a_warning_or_else_the_one_that_is_named():
    with pytest.warns(ar.AttribriskWarning, match="for 'Deaths'.*count='Deaths' or count='DALYs'"):
        assert total(ar.burden(P, R, export(), nsim=0)) == approx(990)
    dalys = pickle.loads(pickle.dumps(ar.burden(P, R, export(), count="DALYs", nsim=0)))
    assert dalys.attributable_cases().estimate == approx(20 * 990 / 5)
    assert "Of 19,800 DALYs" in dalys.attributable_cases().notes[0]


@pytest.mark.parametrize(
    ("cases", "count", "words"),
    [
        (export(), "D", "starts 2"),
        (export(), "YLLs", "starts none.*'Deaths'"),
        ({"cases": [1]}, "Deaths", "column named measure"),
        (None, "Deaths", "no such table"),
    ],
)
def test_a_count_that_names_no_one_measure_is_refused(cases, count, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.burden(P, R, cases, count=count)


def test_subgroups_by_a_label_for_each_row_of_the_file():
    table = export()
    is_old = table.age_name.isin(["60-69 years", "70+ years"]).to_numpy()
    found = ar.burden(P, R, table, count="Deaths", nsim=0).by(is_old, measure="cases")
    assert found[True].estimate == approx((150.5 + 310.5) * 1.65 / 5)


def test_what_cannot_be_added_up_is_warned_of():
    table = export(ids=False).query("measure == 'Deaths'")
    assert "no counts" in warned(P, R, table.query("metric != 'Number'"))[1]
    assert "already attributed" in warned(P, R, table.assign(rei="Smoking"))[1]
    assert "'thousands', and was not applied" in warned(P, R, {"cases": 12, "unit": "thousands"})[1]


def test_a_region_that_an_export_lists_twice_counts_once():
    table = export().query("measure_name == 'Deaths'")
    assert total(ar.burden(P, R, pd.concat([table, table.assign(location_id=2)]), nsim=0)) == approx(990)


def test_rows_that_only_look_like_copies_or_totals_are_kept():
    assert total(ar.burden(P, R, {"location_id": [1, 2], "val": [5, 5]})) == 10
    causes = {"cause": ["Stroke", "Gout", "Total cancers"], "icd": ["I64", "M10", None], "val": [900, 20, 400]}
    assert total(ar.burden(P, R, causes)) == 1320
    result, said = warned(P, R, {"measure": ["Deaths", "DALYs", None], "val": [10, 200, 7]}, count="Deaths")
    assert total(result) == 10 and "has no measure" in said


def test_a_downloads_limits_need_not_hold_their_count():
    found = ar.burden(P, R, {"val": [100], "lower": [-20], "upper": [90]}, nsim=399)  # each limit is one draw
    assert found.attributable_cases().conf_int() == approx((0, 20), abs=1e-4)
    assert any("moved to 0 or to the count" in note for note in found.notes)


def test_globocans_columns():
    table = {"Label": ["Lung", "Liver"], "Number": [700, 310], "95% UI low": [600, 300], "95% UI high": [800, 320]}
    closed = pd.concat([pd.DataFrame(table | {"Sex": 0}), pd.DataFrame([{"Label": "Total", "Number": 1010}])])
    assert total(ar.burden(P, R, closed, nsim=0)) == 1010
    assert ar.burden(P, R, table).by("Label", measure="cases")["Lung"].conf_int() == approx((120, 160), abs=0.5)


@pytest.mark.parametrize(
    ("bands", "kept", "loses_cases"),
    [
        ({"40-49": 60, "50-59": 120, "60+": 420, "40-59": 180, "40+": 600}, 600, False),
        ({"40-49": 60, "50-59": 120, "40+": 600}, 600, False),  # only the wide band has the people over 60
        ({"15-49": 200, "50+": 800, "All ages": 1000}, 1000, False),  # no child has the disease
        ({"15-49": 200, "50+": 780, "All ages": 1000}, 1000, False),
        ({"<50": 200, "50+": 300, "All ages": 1000}, 500, True),
        ({"15-49": 620, "50-84": 380, "85+": 210, "50-85+": 590}, 1210, False),
        ({"70+": 400, "All ages": 1000}, 1000, False),
        ({"<70": 500, "70+": 400, "15-49": 100}, 900, False),
        ({"15-49": 200, "45-64": 300}, 300, True),
        ({"Under 5": 30, "0-4": 30, "5+": 70}, 100, False),
    ],
)
def test_overlapping_bands(bands, kept, loses_cases):
    result, said = warned(P, R, {"age": list(bands), "cases": list(bands.values())})
    assert total(result) == kept and "count twice" in said
    assert ("in no other band" in said) == loses_cases


def test_all_ages_beside_the_adults_is_settled_by_whether_ages_are_needed():
    cases = {"age": ["All ages", "25-49", "50+"], "val": [1000, 200, 650]}
    result, said = warned(P, R | {"age": "25+"}, cases)
    assert total(result) == 850 and "only for '25-49', '50+'" in said
    result, said = warned(P, R, cases)
    assert total(result) == 1000 and "the rows for all ages were used" in said


def test_a_column_that_numbers_the_rows_does_not_keep_overlapping_ones_apart():
    table = export().query("measure_name == 'Deaths'")
    assert total(ar.burden(P, R, table.reset_index().assign(pop=table.age_id.to_numpy() * 1000), nsim=0)) == approx(990)
    _, said = warned(P, R, table.assign(key=[f"row {i}" for i in table.index]))
    assert "kept because the rows differ in 'key'" in said
    sites = {"site": [1, 2], "age": ["15-49", "15+"], "cases": [10, 30]}
    assert total(ar.burden(P, R | {"site": [1, 2]}, sites)) == 40


def test_both_sexes_in_other_bands_than_the_sexes():
    cases = {"sex": ["Both", "Both", "M", "F"], "age": ["0-49", "50+", "All ages", "All ages"]}
    assert total(ar.burden(P, R, cases | {"val": [100, 900, 600, 400]})) == 1000
    children_together = {"sex": ["Both", "M", "F"], "age": ["0-14", "15+", "15+"], "val": [100, 600, 400]}
    assert total(ar.burden(P, R, children_together)) == 1100


def test_periods_that_overlap():
    assert total(ar.burden(P, R, {"year": [2019, 2020, "2019-2020"], "val": [100, 110, 210]})) == 210
    assert total(ar.burden(P, R, {"year": ["2018-2019", "2019-2020"], "val": [100, 110]})) == 210  # seasons
    result, said = warned(P, R, {"year": ["2015-2019", "2016-2020"], "val": [100, 110]})
    assert total(result) == 110 and "only for '2016-2020'" in said


def test_metrics_are_never_added_up():
    result, said = warned(P, R, {"metric": ["Probability of death", "Number"], "val": [0.2, 1000]})
    assert total(result) == 1000 and "cannot be added to 'Number'" in said
    assert "its area has no counts" in warned(P, R, {"area": ["A", "B"], "metric": ["Number", "Rate"], "val": 9})[1]
    assert "'measure' of risks" in warned(P, R | {"measure": "Mortality"}, export(), count="DALYs")[1]
    with pytest.raises(ar.AttribriskError, match="'measure_id', 'metric_id'.*with names"):
        ar.burden(P, R, export().filter(regex="_id|val"))


def test_each_disease_keeps_the_bands_that_it_has():
    cases = {"cause": list("aaab"), "age": ["<50", "50+", "All ages", "All ages"], "val": [10, 30, 40, 7]}
    assert ar.burden(P, R, cases).by("age", measure="cases").estimate.to_dict() == approx(
        {"<50": 2, "50+": 6, "All ages": 1.4}
    )


@pytest.mark.parametrize(
    ("sexes", "kept", "words"),
    [
        ({"MLE": 70, "FMLE": 31, "BTSX": 101}, 101, "Remove the rows for 'BTSX'"),
        ({"Female": 31, "Both": 31}, 31, "Remove the rows for 'Both'"),
        ({"Male": 70, "Both": 101}, 101, "a total for both sexes includes it"),
        ({"M": 70, "F": 31, "Persons": 150}, 101, "150 cases for both sexes, and the sexes that were kept have 101"),
        ({"M": 620, "F": 380, "T": 1000}, 2000, "remove the rows for 'T'"),
    ],
)
def test_both_sexes_beside_the_sexes(sexes, kept, words):
    result, said = warned(P, R, {"sex": list(sexes), "cases": list(sexes.values())})
    assert total(result) == kept and words in said


def test_a_sum_is_found_in_any_column_and_named_by_its_longer_label():
    cases = pd.DataFrame(
        {
            "code": ["x", "m", "f"] * 2,
            "Dim1": ["Everyone", "Males", "Females"] * 2,
            "year": np.repeat([2020, 2021], 3),
            "cases": [1010, 702, 309, 987, 661, 326],
        }
    )
    _, said = warned(P, R, cases)
    assert said.startswith("In cases, the dim1 'Everyone' sums 'Males', 'Females'") and "'x'" not in said


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["40-44 years", "45 to 49", "50\u201354", "95 plus"], [(40, 45), (45, 50), (50, 55), (95, 200)]),
        (
            ["Under 5", "<1 year", "\u226464", "\u226565", "80 and over"],
            [(0, 5), (0, 1), (0, 65), (65, 200), (80, 200)],
        ),
        (["Y_GE18", "Y15T19", "YEARS20-24", "AGEGROUP_YEARS85PLUS"], [(18, 200), (15, 20), (20, 25), (85, 200)]),
        (["40-50", "50-60"], [(40, 50), (50, 60)]),
        (["0-1", "1-4", "5-9"], [(0, 1), (1, 5), (5, 10)]),
        (["<65", ">65"], [(0, 65), (65, 200)]),
        (["<=65", ">65"], [(0, 66), (66, 200)]),
        ([pd.Interval(39, 49), "[50,60)", 60, "All Ages"], [(40, 50), (50, 60), (60, 61), (0, 200)]),
        (["0-6 days", "Late Neonatal"], [(0, 7 / 365), (7 / 365, 28 / 365)]),
        (["1-5 months", "12 to 23 months"], [(28 / 365, 0.5), (1, 2)]),
        (["young", "unknown", "49-40", "Birth"], [(np.nan, np.nan)] * 4),
    ],
)
def test_ages_as_intervals(labels, expected):
    assert np.transpose(ages.read(labels)) == approx(np.array(expected), nan_ok=True)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return CliRunner().invoke(main, ["burden", *words.split()], catch_exceptions=False)

    return run


def test_one_command_takes_an_export_to_a_report(run, tmp_path):
    found = run(
        "p.csv r.csv gbd.csv --count Deaths --cases-correlation 1 --report out.html",
        p="exposure,sex,age,year,prevalence\ns,Both sexes,15-59,2018,25%\ns,Both sexes,60+,2018,10%",
        r="exposure,cause,age,rr\ns,Stroke,15+,2\ns,Gout,50+,3",
        gbd=export().to_csv(index=False),
    )
    stroke, gout = 1.5 * (129.25 / 5 + 461 / 11), 0.15 * (87.75 / 3 + 461 / 6)
    page = (tmp_path / "out.html").read_text()
    assert found.exit_code == 0 and "Warning" not in found.stderr
    assert f"an estimated {(stroke + gout) / 9.9:.1f}%" in page and "of the 990 deaths" in page
    assert f"<td>2.00</td><td>{stroke:.0f} ({0.8 * stroke:.0f} to {1.2 * stroke:.0f})</td>" in page


@pytest.mark.parametrize("other", ["KE", "Europe"])
def test_the_command_reads_na_as_an_area(run, other):
    files = {
        "p": f"exposure,area,prevalence\ns,NA,0.25\ns,{other},1",
        "r": "exposure,rr\ns,2",
        "c": f"area,cases\nNA,10\n{other},30",
    }
    found = run("p.csv r.csv c.csv --by area --format json", **files)
    assert {x["label"]: x["estimate"] for x in json.loads(found.stdout)["by:area"]} == approx({"NA": 0.2, other: 0.5})
    assert "Warning" not in found.stderr


def test_na_is_a_blank_if_the_cases_have_no_such_area(run):
    files = {"p": "exposure,area,prevalence\ns,NA,0.25", "r": "exposure,rr\ns,2", "c": "area,cases\nKE,10\nPE,30"}
    assert json.loads(run("p.csv r.csv c.csv --format json", **files).stdout)["estimate"] == approx(0.2)


def test_the_na_that_pandas_made_a_blank():
    prevalence = P | {"area": [np.nan, "KE"], "prevalence": [0.25, 1]}
    result, said = warned(prevalence, R, {"area": ["KE", np.nan], "cases": [30, 10]})
    assert result.by("area").estimate.to_dict() == approx({"KE": 0.5, "NA": 0.2}) and "keep_default_na" in said
    assert ar.burden(P, R, {"area": ["KE", "NA"], "cases": [30, 10]}).estimate == approx(0.2)
    with pytest.raises(ar.AttribriskError, match="has no area.*keep_default_na"):
        ar.burden(P, R, {"area": ["Europe", np.nan], "cases": [30, 10]})


def test_a_stored_result_that_counted_its_total_twice_says_so():
    cases = {"sex": ["F", "M", "Both"], "cases": [10, 30, 40]}
    stored, _ = warned(P, R, cases)
    stored.details["Cases"] = "80"  # as version 0.2 added them up
    with pytest.warns(ar.AttribriskWarning, match="stored with a number of cases of 80.*now gives 40"):
        assert pickle.loads(pickle.dumps(stored)).attributable_cases().estimate == approx(8)
