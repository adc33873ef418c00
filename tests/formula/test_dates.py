"""Dates as files write them. The expected figures come from the same study with its durations as numbers."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main
from tests.regression.test_cox import cohort, pair

FORMS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%d-%b-%Y", "%d %B %Y", "%Y-%m-%d", "%Y.%m.%d"]
DAYS = "Surv((left - entered).dt.days, status) ~ expos(e)"


@pytest.fixture(scope="module")
def data():
    data = cohort(causes=1).assign(days=lambda d: np.ceil(d.time * 100))[["e", "status", "days", "id"]]
    entered = pd.Timestamp("2004-01-01") + pd.to_timedelta(data.id * 3, unit="D")
    return data.assign(entered=entered, left=entered + pd.to_timedelta(data.days, unit="D"))


def written(data, form):
    return data.assign(entered=data.entered.dt.strftime(form), left=data.left.dt.strftime(form))


def read(data, **options):
    return ar.read_table(io.StringIO(data.to_csv(index=False)), **options)


def expected(data, **options):
    return pair(ar.attribrisk("Surv(days, status) ~ expos(e)", data, horizon=800, **options))


@pytest.mark.parametrize("form", [*FORMS, "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d%b%Y:%H:%M:%S"])
def test_written_dates_can_be_subtracted(data, form):
    text = written(data, form)
    for table in (text, read(text), text.astype({"left": "category"})):
        assert pair(ar.attribrisk(DAYS, table, horizon=800)) == expected(data)
    assert (read(text).left.dtype.kind == "M") == (form == "%Y-%m-%d")


@pytest.mark.parametrize(
    "time",
    [
        "as.numeric(left - entered)",
        "as.numeric(as.Date(left, '%d/%m/%Y') - as.Date(entered, format = '%d/%m/%Y'))",
        "as.numeric(as.Date(left)) - as.numeric(as.Date(entered))",
        "7 * difftime(left, entered, units = 'weeks')",
        "(pmin(left, as.Date('2100-01-01')) - entered).dt.days",
        "(ifelse(is.na(died), left, died) - entered).dt.days",
        "(died.fillna(left) - entered).dt.days",
        "(left - '2004-01-01').dt.days - 3 * id",
    ],
)
def test_ways_to_write_a_duration(data, time):
    for table in (written(data, "%d/%m/%Y"), data):
        table = table.assign(died=table.left.where(table.status == 1))
        assert pair(ar.attribrisk(f"Surv({time}, status) ~ expos(e)", table, horizon=800)) == approx(expected(data))


@pytest.mark.parametrize("form", FORMS)
def test_written_dates_compare_as_dates(data, form):
    text, day = written(data, form), pd.Timestamp("2005-02-01")
    late = ar.attribrisk("status ~ expos(e) + I(id >= 133) + I(id >= 122)", data).fit.params.to_numpy()
    formula = f"status ~ expos(e) + I(entered > '{day:{form}}') + I(entered.dt.year > 2004)"
    assert ar.attribrisk(formula, text).fit.params.to_numpy() == approx(late)
    for subset in ("entered > '2005-02-01'", f"'{day:{form}}' < `entered`", "entered.dt.date > @day.date()"):
        assert ar.attribrisk("status ~ expos(e)", text, subset=subset).nobs == np.sum(data.entered > day)
    assert ar.attribrisk("status ~ expos(e)", text, subset="(left - entered).dt.days > 300").nobs == np.sum(
        data.days > 300
    )


def early_in_the_month(data):
    moved = {name: data[name].map(lambda day: day.replace(day=day.day % 12 + 1)) for name in ("entered", "left")}
    return data.assign(**moved, days=(moved["left"] - moved["entered"]).dt.days).query("days > 0")


def test_where_day_and_month_cannot_be_told_apart(data):
    data = early_in_the_month(data)
    text = written(data, "%d/%m/%Y")
    words = r"cannot be told apart.*as.Date\(left, '%d/%m/%Y'\) or as.Date\(left, '%m/%d/%Y'\).*read_table\(dates="
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(DAYS, text, horizon=800)
    with pytest.raises(ar.AttribriskError, match=words):
        read(text, dates=["left", "entered"])
    for dates in ("%d/%m/%Y", {"left": "%d/%m/%Y", "entered": "%d/%m/%Y"}):
        assert pair(ar.attribrisk(DAYS, read(text, dates=dates), horizon=800)) == expected(data)


def test_the_order_comes_from_the_whole_column_or_the_one_beside_it(data):
    text, subset = written(data, "%d/%m/%Y"), (data.entered.dt.day <= 12) & (data.left.dt.day <= 12)
    options = {"subset": subset, "estimator": "bruzzi", "varmethod": "none"}
    assert ar.attribrisk(DAYS, text, **options).details["Person-time"] == f"{data.days[subset].sum():,.0f}"
    monthly = data.assign(entered=data.entered.map(lambda day: day.replace(day=1)))
    result = ar.attribrisk(DAYS, written(monthly, "%d/%m/%Y"), horizon=800)
    assert pair(result) == pair(ar.attribrisk(DAYS, monthly, horizon=800))
    assert "entered are read with the day first" in result.notes[0]


@pytest.mark.parametrize(
    ("form", "cell", "words"),
    [
        ("%d/%m/%Y", "unknown", "also 'unknown', which are none"),
        ("%d/%m/%Y", "31/02/2005", "also '31/02/2005'"),
        ("%d/%m/%Y", "02/25/2005", "day first in some dates and the month first in others"),
        ("%d/%m/%y", "01/02/05", r"no century.*as.Date\(left, '%d/%m/%y'\)"),
        ("%d%b%y", "01Feb05", r"as.Date\(left, '%d%b%y'\)"),
    ],
)
def test_dates_that_cannot_be_read(data, form, cell, words):
    text = written(data, form)
    text.loc[5, "left"] = cell
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(DAYS, text, horizon=800)


def test_dates_used_as_numbers(data):
    with pytest.raises(ar.AttribriskError, match="'left' is used as a number, but it holds dates"):
        ar.attribrisk("status ~ expos(e) + log(left)", written(data, "%d%b%Y"))
    with pytest.raises(ar.AttribriskError, match="holds dates, and Surv"):
        ar.attribrisk("Surv(left, status) ~ expos(e)", written(data, "%d%b%Y"))


@pytest.mark.parametrize(
    ("form", "dates"), [("%d%m%Y", {"left": "%d%m%Y"}), ("%m/%d/%Y", "left"), ("%d%b%y", "%d%b%y")]
)
def test_read_table_reads_the_dates_that_it_is_told_of(data, form, dates):
    assert read(written(data, form), dates=dates).left.tolist() == data.left.tolist()


@pytest.mark.parametrize(
    ("dates", "words"),
    [("lef", "Did you mean 'left'"), ({"left": "%m/%d/%Y"}, "do not fit the format"), ("%Y", "No column of text")],
)
def test_mistakes_in_dates(data, dates, words):
    with pytest.raises(ar.AttribriskError, match=words):
        read(written(data, "%d/%m/%Y"), dates=dates)


@pytest.mark.parametrize(
    "flags", [["--dates", "%d.%m.%Y"], ["--dates", "left=%d.%m.%Y", "--dates", "entered=%d.%m.%Y"], []]
)
def test_the_command(data, tmp_path, flags):
    data = early_in_the_month(data) if flags else data
    written(data, "%d.%m.%Y").to_csv(tmp_path / "study.csv", index=False)
    outcome = CliRunner().invoke(
        main, ["fit", str(tmp_path / "study.csv"), DAYS, "--horizon", "800", "--format", "json", *flags]
    )
    assert json.loads(outcome.stdout)["estimate"] == approx(expected(data)[0])


@pytest.mark.parametrize(
    "term",
    [
        "wave.isin(['2020-06-01'])",
        "wave.isin([pd.Timestamp('2020-06-01')])",
        "C(wave, Treatment('2020-01-01'))",
        "C(wave, Treatment(pd.Timestamp('2020-01-01')))",
        "wave.map({'2020-01-01': 0, '2020-06-01': 1})",
        "wave.map({pd.Timestamp('2020-01-01'): 0, pd.Timestamp('2020-06-01'): 1})",
        "wave.dt.month > 1",
        "wave.map(lambda day: day == '2020-06-01')",
        "wave.map(lambda day: day == pd.Timestamp('2020-06-01'))",
    ],
)
def test_text_and_timestamps_both_name_a_date(data, term):
    waves = read(data.assign(wave=np.where(data.e, "2020-06-01", "2020-01-01")))
    assert ar.attribrisk(f"status ~ expos({term})", waves).estimate == approx(
        ar.attribrisk("status ~ expos(e)", data).estimate
    )


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d%b%Y", "%A, %B %d, %Y", "%Y-%m-%dT%H:%M:%SZ"])
def test_methods_that_order_dates(data, form):
    text, (first, last) = written(data, form), pd.to_datetime(["2004-03-01", "2005-06-30"])
    within, expected = f"entered.between('{first:{form}}', '{last:{form}}')", data.entered.between(first, last)
    assert ar.attribrisk("status ~ expos(e)", text, subset=within).nobs == expected.sum()
    assert ar.attribrisk(f"status ~ {within} + expos(e)", text).fit.model.exog[:, 1].sum() == expected.sum()


@pytest.mark.parametrize("form", ["%m/%d/%y %H:%M", "%d-%b-%y %I:%M %p", "%d %B %y"])
def test_the_format_that_a_refusal_suggests_reads_the_column(data, form):
    with pytest.raises(ar.AttribriskError, match=re.escape(f"as.Date(left, {form!r})")):
        ar.attribrisk(DAYS, written(data, form), horizon=800)


def test_years_of_two_digits_that_land_in_the_future():
    with pytest.warns(ar.AttribriskWarning, match="'05/03/67' in the future"):
        read(pd.DataFrame({"id": [1, 2], "born": ["16/02/99", "05/03/67"]}), dates="%d/%m/%y")
