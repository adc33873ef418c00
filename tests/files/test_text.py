import datetime
import gzip
import io
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import attribrisk_py as ar

CLEAN = "case,alcohol,dbp,income\n1,None,80.5,1200\n0,Très,,25000\n1,None,91.25,900\n0,Très,77,31000\n"
EXPECTED = {
    "case": [1, 0, 1, 0],
    "alcohol": ["None", "Très", "None", "Très"],
    "dbp": [80.5, None, 91.25, 77],
    "income": [1200, 25000, 900, 31000],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def read(content, **options):
    return ar.read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n", ",\n")},
    **{f"missing {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", "N/A", "n/a", ".", " ", "NULL")},
    **{f"separator {sep!r}": CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " , ", "\u00a0,")},
    "aligned with spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("25000", "25.000").replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("25000", '"25,000"'),
    "quoted and padded": CLEAN.replace("None", ' "None" '),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "title": "Stroke study, wave 2\nExported,2020\n\n" + CLEAN,
    "padded title": "Stroke study;;;\n;;;\n" + EUROPEAN,
    "comments": "# a, b, c, d\n" + CLEAN + "# end\n",
    "repeated header": CLEAN.replace("1,None,91", "case,alcohol,dbp,income\n1,None,91"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "decomposed accents": CLEAN.replace("è", "e\u0300", 1),
    "full-width digits": CLEAN.replace("80.5", "８０．５"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(name):
    assert cells(read(SAME[name])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*Très"),
        (CLEAN + "Total,,248.75,58100\n", "totals or footnotes"),
        (CLEAN + "\nSource: registry\n", "totals or footnotes"),
        (CLEAN.replace("income\n", "income\n-,,(mmHg),-\n"), "row of units"),
    ],
)
def test_a_guess_is_made_aloud(content, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        assert cells(read(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "words", "options", "column"),
    [
        ("y;x\n1;1.234\n0;2.500\n", "decimals or thousands", {"decimal": ","}, [1234, 2500]),
        ('y,x\n1,"1,234"\n0,"2,500"\n', "decimals or thousands", {"decimal": ","}, [1.234, 2.5]),
        ("y\tx\n1\t18.790\n0\t950\n", "decimals or thousands", {"decimal": ","}, [18790, 950]),
        ("Study A,wave two\ny,x\n1,5\n0,6\n", "lines 1, 2 could each be the header", {"header_row": 2}, [5, 6]),
        ("y,x\n1,Ќ\n0,б\n".encode("cp1251"), "encoding", {"encoding": "cp1251"}, ["Ќ", "б"]),
    ],
)
def test_an_option_settles_an_ambiguous_file(content, words, options, column):
    with pytest.raises(ar.AttribriskError, match=words):
        read(content)
    assert read(content, **options).x.tolist() == column


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("y,x\n", "no rows"),
        ("# exported on Monday\n# no results\n", "only comments and missing values"),
        ("NA,NA\n.,.\n", "only comments and missing values"),
        ("1,2\n3,4\n5,6\n", "no header"),
        (CLEAN + "1,None,80,5,1200\n", "Line 6 .* has 5 cells"),
        (CLEAN.replace("1,None", '1,"None', 1), "Line 2 .* quote"),
        (CLEAN.replace("80.5", "80\x005"), "Line 2 .* NUL"),
        (b"\x89PNG" + bytes(range(128)) * 9, "not a table"),
        (b"PK\x03\x04 broken", "Excel workbook"),
    ],
)
def test_a_broken_file_names_the_cause(content, words):
    with pytest.raises(ar.AttribriskError, match=words):
        read(content)


def test_a_short_line_is_warned_of():
    with pytest.warns(ar.AttribriskWarning, match="lines 6 have fewer cells"):
        read(CLEAN + "1,80,1200\n")


def test_a_dirty_cell_in_the_first_row_is_not_a_header_and_is_named_by_the_model(simulate):
    data = simulate()[["g", "sex", "x"]].round(1).astype({"x": object})
    data.loc[0, "x"] = "<5"
    frame = read(data.to_csv(index=False))
    with pytest.raises(ar.AttribriskError, match="'x' looks numeric.*'<5' in 1 cell"):
        ar.attribrisk("I(sex == 'F') ~ x + expos(g)", frame)


def test_a_dirty_cell_in_a_dropped_row_does_not_make_a_factor_in_silence(simulate):
    data = simulate().assign(parity=lambda d: (d.index % 5).astype(str))
    data.loc[0, ["parity", "z"]] = ["many", np.nan]
    with pytest.warns(ar.AttribriskWarning, match="'many' in 1 cell"):
        ar.attribrisk("y ~ z + parity + expos(e)", data)


def test_identifiers_truth_values_and_own_marks():
    frame = read("id,long,flag,x\n007,9007199254740993,TRUE,-99\n7,9007199254740992,false,2.5\n", na_values=-99)
    assert cells(frame) == {"id": ["007", "7"], "long": [2**53 + 1, 2**53], "flag": [True, False], "x": [None, 2.5]}


def test_row_names_from_r_gzip_and_standard_input(tmp_path, monkeypatch):
    assert read('"y" "x"\n"1" 1 5\n"2" 0 6\n').x.tolist() == [5, 6]
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    assert cells(ar.read_table(tmp_path / "a.csv.gz")) == EXPECTED
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert cells(ar.read_table("-")) == EXPECTED
    with pytest.raises(ar.AttribriskError, match="Did you mean 'a.csv.gz'"):
        ar.read_table(tmp_path / "a.csv")


def test_excel_with_a_cover_sheet_a_title_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    body = [[None, 1, "None ", "80,5", 1200], [None, "0", "Très", "NA", 25000], [], [None, 1, "None", 91.25, 900]]
    for row in [["Stroke study"], [], [None, *EXPECTED], *body, [None, 0, "Très", 77, 31000]]:
        sheet.append(row)
    book.save(path := tmp_path / "study.xlsx")
    assert cells(ar.read_table(path)) == EXPECTED
    book.copy_worksheet(sheet)["C5"] = datetime.datetime(2020, 1, 9)
    book.save(path)
    with pytest.raises(ar.AttribriskError, match="several sheets"):
        ar.read_table(path)
    assert cells(ar.read_table(path, sheet="data")) == cells(ar.read_table(path, sheet=2)) == EXPECTED
    with pytest.warns(ar.AttribriskWarning, match="into dates"):
        ar.read_table(path, sheet=3)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_keep_their_coded_order(kind, tmp_path):
    frame = pd.DataFrame({"smoke": [3, 1, 2, np.nan], "dbp": [80, 999, 70, 75], "note": ["a ", "", "None", "a"]})
    labels = {"smoke": {2: "Former", 3: "Current", 1: "Never"}, "dbp": {999: "Unknown"}}
    getattr(pyreadstat, f"write_{kind}")(frame, str(path := tmp_path / f"study.{kind}"), variable_value_labels=labels)
    with pytest.warns(ar.AttribriskWarning, match="999 = 'Unknown'"):
        assert list(ar.read_table(path).smoke.cat.categories) == ["Never", "Former", "Current"]
    assert cells(ar.read_table(path, na_values="Unknown")) == {
        "smoke": ["Current", "Never", "Former", None],
        "dbp": [80, None, 70, 75],
        "note": ["a", None, "None", "a"],
    }


def test_sas_transport_and_parquet(tmp_path, benichou):
    pyreadstat.write_xport(benichou[["cases"]], str(tmp_path / "a.xpt"))
    assert ar.read_table(tmp_path / "a.xpt").cases.sum() == 200
    benichou.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(ar.read_table(tmp_path / "a.parquet"), benichou)


@pytest.mark.parametrize("name", ["study.rds", "study.RData"])
def test_files_written_by_r(name, request):
    frame = ar.read_table(request.path.parents[1] / "reference" / name)
    assert list(frame.smoke.cat.categories) == ["Never", "Current"]
    assert list(frame.drink.cat.categories) == ["None", "Heavy"]
    assert cells(frame[["age", "scaled"]]) == {"age": [50, None, 60], "scaled": [-1, 0, 1]}
    assert frame.seen[0] == pd.Timestamp("2020-01-02")
    assert cells(frame[["case", "smoke", "dbp"]]) == {
        "case": [1, 0, None],
        "smoke": ["Current", "Never", None],
        "dbp": [80.5, None, 70],
    }


def test_a_missing_reader_names_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "a.dta").write_bytes(b"<stata_dta>")
    with warnings.catch_warnings(action="error"), pytest.raises(ar.AttribriskError, match=r"pip install.*\[files\]"):
        ar.read_table(tmp_path / "a.dta")


def test_a_table_of_words_keeps_rows_that_read_like_its_header_and_loses_its_title():
    body = "case,exposed\n" + "case,exposed\ncontrol,exposed\ncase,unexposed\ncontrol,unexposed\n" * 5
    assert len(read(body)) == 20
    frame = read("Smoking study, Leeds\n\nill,smoke\n" + "yes,yes\nno,no\nno,yes\n" * 5)
    assert (list(frame), len(frame)) == (["ill", "smoke"], 15)


def test_subtotals_are_warned_of():
    with pytest.warns(ar.AttribriskWarning, match="lines 4 look like totals"):
        read("age,smoke,n\nyoung,no,2\nyoung,yes,8\nyoung,Total,10\nold,no,5\n")


def test_aligned_columns_may_hold_levels_of_two_words():
    assert read("case  smoke  n\n1  Never smoked  10\n0  Current   40\n").smoke.tolist() == ["Never smoked", "Current"]


def test_a_cell_merged_downwards_holds_for_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["age", "n"], ["young", 1], [None, 2], ["old", 3], [None, 4]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    assert cells(ar.read_table(tmp_path / "a.xlsx"))["age"] == ["young", "young", "old", None]


def test_statas_single_precision_gives_the_decimals_that_were_typed(tmp_path):
    values = [5.7, 0.00097, 9.3, 123456.7, -0.1, 0]
    pd.DataFrame({"x": np.float32(values)}).to_stata(tmp_path / "a.dta", write_index=False)
    assert ar.read_table(tmp_path / "a.dta").x.tolist() == values
