"""The two rules that recognise a total, and the parts of the package that rely on them."""

import io

import numpy as np
import pandas as pd
import pytest

import attribrisk_py as ar
from attribrisk_py.columns.totals import WORD_STEMS, is_sum_of_others, reads_as_total

ANYWHERE = ["Total", "TOTALS", "Grand total", "Sub-total", "Total cases", "Sum", "All", "Overall"]
ANYWHERE += ["Totaal", "Totale", "Summe", "Gesamt", "Insgesamt", "Ensemble"]
ONLY_AS_A_STRATUM = ["Both", "Both sexes", "All ages", "all_ages", "Persons", "Any age", "Combined", "M+F", "UK total"]
PREVALENCE, RISKS = {"exposure": "s", "prevalence": 0.3}, {"exposure": "s", "rr": 2}


def sums(amounts):
    return np.flatnonzero(is_sum_of_others(np.array(amounts, dtype=float))).tolist()


def read(*lines):
    return ar.read_table(io.StringIO("\n".join(["group,cases,controls", *lines]) + "\n"))


@pytest.mark.parametrize("label", ANYWHERE)
def test_words_for_a_total(label):
    assert reads_as_total(label) and reads_as_total(label, names_stratum=True)
    assert any(stem in label.lower() for stem in WORD_STEMS)


@pytest.mark.parametrize("label", ONLY_AS_A_STRATUM)
def test_words_that_are_totals_only_among_strata(label):
    assert reads_as_total(label, names_stratum=True) and not reads_as_total(label)


@pytest.mark.parametrize("label", ["Allergy", "Totally agree", "Summer", "All other cancers", "Female", "", 2020])
def test_ordinary_labels(label):
    assert not reads_as_total(label) and not reads_as_total(label, names_stratum=True)


def test_a_remainder_is_no_total_of_strata():
    assert not reads_as_total("Total of other cancers", names_stratum=True)


def test_a_sum_needs_two_other_rows_and_every_column():
    assert sums([[31, 412], [58, 690], [27, 278]]) == [1]
    assert sums([[31, 412], [58, 691], [27, 278]]) == []
    assert sums([[58, 690], [58, 690], [0, 0]]) == []


def test_small_figures_agree_by_chance():
    assert sums([[5, 20], [5, 20], [10, 40]]) == []
    assert sums([[5, 20], [5, 21], [10, 41]]) == [2]


@pytest.mark.parametrize("label", ANYWHERE)
def test_a_file_drops_a_last_total_and_keeps_an_earlier_one(label):
    with pytest.warns(ar.AttribriskWarning, match="Left out"):
        assert len(read("a,1,2", "b,3,4", f"{label},4,6")) == 2
    with pytest.warns(ar.AttribriskWarning, match="look like totals"):
        assert len(read("a,1,2", f"{label},4,6", "b,3,4")) == 3


@pytest.mark.parametrize("label", [*ONLY_AS_A_STRATUM, "total_hip", "Sum :"])
def test_a_file_keeps_other_last_rows_in_silence(label):
    assert len(read("a,1,2", "b,3,4", f"{label},4,6")) == 3


@pytest.mark.parametrize("label", ANYWHERE + ONLY_AS_A_STRATUM)
def test_a_burden_warns_of_a_label_over_finer_rows(label):
    with pytest.warns(ar.AttribriskWarning, match="Row 3 of cases.*looks like a total"):
        ar.burden(PREVALENCE, RISKS, {"age": ["young", "old", label], "cases": [10, 20, 31]})


def test_tables_regressions_and_burdens_find_the_same_sum():
    tables = np.array([[[131, 212], [98, 340]], [[158, 190], [120, 278]]])
    tables = np.array([*tables, tables.sum(axis=0)])
    areas = ["North", "South", "England"]
    rows = pd.MultiIndex.from_product([areas, [1, 0], [1, 0]], names=["area", "e", "y"]).to_frame(index=False)
    with pytest.warns(ar.AttribriskWarning, match="stratum 3 of 3 are the sums"):
        ar.StratifiedTable(list(tables))
    with pytest.warns(ar.AttribriskWarning, match="area = 'England' add up"):
        ar.attribrisk("y ~ expos(e) + area", rows.assign(n=tables.ravel()), weights="n")
    with pytest.warns(ar.AttribriskWarning, match="'England' sums 'North', 'South'"):
        ar.burden(PREVALENCE, RISKS, {"area": areas, "cases": tables[:, :, 0].sum(axis=1)})


def test_a_reference_level_may_be_half_of_the_subjects():
    assert ar.ExposureLevels([60, 25, 35], [200, 110, 90]).cases.sum() == 120
