"""The same study gives the same frame and the same warnings in every format."""

import bz2
import datetime
import gzip
import io
import lzma
import tempfile
import warnings
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import attribrisk_py as ar
from attribrisk_py import limits

FROM_R = Path(__file__).parents[1] / "reference" / "files"  # written by reference/make_files.R


def heard(path, **options):
    """The frame, and every warning of any kind."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = ar.read_table(path, **options)
    return frame, [str(each.message) for each in caught]


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def readstat(function):
    def write(frame, path):
        # Dates go as each format's own numbers, so that nothing rests on the writer's conversion.
        origin, unit, shown = {"dta": (1960, 1e3, "%tc"), "xpt": (1960, 1, "DATETIME20.")}.get(
            path.suffix[1:], (1582, 1, "DATETIME20")
        )
        start = np.datetime64("1582-10-14" if origin == 1582 else "1960-01-01", "s")
        seconds = (frame.SEEN.to_numpy().astype("datetime64[s]") - start) / np.timedelta64(1, "s")
        numbers = frame.assign(SEEN=seconds * unit, TOWN=frame.TOWN.fillna("").astype(object))
        getattr(pyreadstat, function)(numbers, str(path), variable_format={"SEEN": shown})

    return write


def write_r(frame, path):
    """rdata writes no class for dates, so they go as text."""
    texts = {"TOWN": frame.TOWN, "SEEN": frame.SEEN.dt.strftime("%Y-%m-%d %H:%M:%S")}
    rdata.write_rds(path, frame.assign(**{name: each.astype("string[python]") for name, each in texts.items()}))


def write_csv(**options):
    return lambda frame, path: frame.to_csv(path, index=False, **options)


WRITERS = {
    **dict.fromkeys(["csv", "csv.gz", "csv.bz2", "csv.xz", "csv.zip"], write_csv()),
    "tsv": write_csv(sep="\t", encoding="utf-16", na_rep="NA"),
    "txt": write_csv(sep=";", decimal=",", lineterminator="\r\n"),
    **dict.fromkeys(["xlsx", "ods"], lambda frame, path: frame.to_excel(path, index=False)),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "rds": write_r,
    **{kind: readstat(f"write_{kind}") for kind in ("dta", "sav", "por")},
    "xpt": readstat("write_xport"),
}
ROW = st.tuples(
    st.integers(0, 1),
    st.integers(-99, 10**6).map(float),
    st.none() | st.integers(-400, 400).map(lambda quarters: quarters / 4),
    st.sampled_from([None, "None", "Never smoked", "a, b; c", 'said "no"', "25%", "1.59 (1.15-2.20)"]),
    st.none() | st.integers(0, 4 * 10**9).map(lambda s: datetime.datetime(1901, 1, 1) + datetime.timedelta(seconds=s)),
)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(ROW, max_size=8), st.none() | st.permutations(["CASE", "AGE", "DBP", "TOWN", "SEEN"]))
def test_every_format_gives_the_study_that_was_saved(rows, order):
    rows = [(1, 50.0, 80.5, "Leeds", datetime.datetime(2020, 1, 2)), *rows, (0, 61.0, -99.0, "Leeds", None)]
    study = pd.DataFrame(rows, columns=["CASE", "AGE", "DBP", "TOWN", "SEEN"]).astype({"SEEN": "datetime64[us]"})
    expected = study.replace({"AGE": -99, "DBP": -99}, np.nan).fillna({"TOWN": np.nan})
    expected = expected if expected.AGE.hasnans else expected.astype({"AGE": "int64"})
    columns = order and order[:2]
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in WRITERS.items():
            write(study, path := Path(folder, f"study.{suffix}"))
            frame, said = heard(path, na_values=-99, columns=columns)
            pd.testing.assert_frame_equal(frame, expected[columns or list(study)], check_exact=True, obj=suffix)
            assert said == [], suffix


STUDY = {
    "case": [1, 0, 1, 0],
    "age": [50, 61, 47, 70],
    "dbp": [80.5, None, 91.25, 77],
    "town": ["Très", "None", None, "None"],
    "seen": [pd.Timestamp(day) if day else None for day in ("2020-01-02", None, "1950-03-04", "2021-12-31")],
    "drawn": [
        pd.Timestamp(time) if time else None
        for time in ("2020-07-01 08:30:15", "1999-12-31 23:59:59", None, "2020-01-01")
    ],
    "clock": ["08:30:15", None, "23:59:59", "00:00:00"],
    "smoke": ["Current", "Never", None, "Never"],
    "sex": ["Male", "Female", "Female", "Male"],
    "units": [3, 99, 0, 14],
}


@pytest.mark.parametrize(
    "name", ["study.rds", "ascii.rds", "grouped.rds", "table.rds", "list.rds", "workspace.RData", "study.sav"]
)
@pytest.mark.parametrize("unknown", [9, "Unknown"])
def test_a_study_saved_from_r_keeps_its_labels_and_times(name, unknown):
    options = {"sheet": "second"} if name == "list.rds" else {}
    frame, said = heard(FROM_R / name, na_values=unknown, **options)
    assert cells(frame) == STUDY
    assert "".join(dtype.kind for dtype in frame.dtypes) == "iifOMMOOOi"
    assert list(frame.smoke.cat.categories) == ["Never", "Current"]
    assert len(said) == 1
    assert said[0].startswith("'units' has labels for only some of its values (99 = 'Refused')")
    assert heard(FROM_R / name, columns=["case", "smoke"], **options)[1] == []


def test_odd_columns_from_r():
    frame, said = heard(FROM_R / "odd.rds", encoding="latin-1")
    assert cells(frame) == {
        "case": [1, 0, 1],
        "id": [2**53 + 1, -1, 3],
        "count": [1, None, 3],
        "level": ["b", None, "a"],
        "local": [pd.Timestamp("2020-03-01 10:11:12"), None, pd.Timestamp("1950-12-31 00:00:01")],
        "followed": [10, 31, None],
        "code": ["1", None, "3"],
        "inner.a": [1, 2, 3],
        "inner.b": [True, None, False],
        "legacy": ["Très", "a", "b"],
    }
    assert len(said) == 1
    assert "'models'" in said[0]
    with pytest.raises(ar.AttribriskError, match="'first', 'second'"):
        ar.read_table(FROM_R / "list.rds")


def test_text_in_another_encoding_is_not_called_damage_and_stops_nothing_else(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"case": [1, 0, 1], "legacy": ["Tr?s", "a", "b"]}), str(dta := tmp_path / "a.dta")
    )
    dta.write_bytes(dta.read_bytes().replace(b"Tr?s", b"Tr\xe8s"))
    (csv := tmp_path / "a.csv").write_bytes(b"case,legacy\n1,Tr\xe8s\n0,\x81\n1,b\n")
    for path in (FROM_R / "odd.rds", dta, csv):
        with pytest.raises(ar.AttribriskError, match="encoding=") as refusal:
            heard(path)
        assert "damaged" not in str(refusal.value)
        assert cells(ar.read_table(path, columns="case")) == {"case": [1, 0, 1]}
        for name in ("latin-1", "latin_1", "iso8859_15"):
            assert ar.read_table(path, columns="legacy", encoding=name).legacy[0] == "Très"
        with pytest.raises(ar.AttribriskError, match="'klingon' is not known"):
            ar.read_table(path, encoding="klingon")


@pytest.mark.parametrize("shown", ["%td", "%tdDD/NN/CCYY", "%d"])
def test_a_stata_date_in_single_precision(shown, tmp_path):
    pd.DataFrame({"day": np.float32([21915, np.nan])}).to_stata(path := tmp_path / "a.dta", write_index=False)
    path.write_bytes(path.read_bytes().replace(b"%9.0g".ljust(20, b"\0"), shown.encode().ljust(20, b"\0")))
    assert cells(ar.read_table(path)) == {"day": [pd.Timestamp("2020-01-01"), None]}  # 60 years, 15 of them leap


def test_one_date_out_of_range_is_missing_and_said(tmp_path):
    frame = pd.DataFrame({"day": [86400.0, 1e15]})
    pyreadstat.write_sav(frame, str(path := tmp_path / "a.sav"), variable_format={"day": "EDATE10"})
    with pytest.warns(ar.AttribriskWarning, match="'day' has dates outside .* row 2"):
        assert cells(ar.read_table(path)) == {"day": [datetime.datetime(1582, 10, 15), None]}


def test_only_dates_that_cannot_be_misread_become_dates():
    text = "n,iso,slashes,zoned,local,wrong\n1,2020-02-01,2020/02/01,2020-02-01T08:00:00+01:00,01/02/2020,2020-02-30\n"
    row = ar.read_table(io.StringIO(text)).iloc[0].tolist()
    day = pd.Timestamp("2020-02-01")
    assert row == [1, day, day, pd.Timestamp("2020-02-01 08:00"), "01/02/2020", "2020-02-30"]


def test_sas_formats_need_their_catalogue(tmp_path, monkeypatch):
    frame, formats = pd.DataFrame({"smoke": [2, 1], "pay": [5, 6]}), {"smoke": "SMOKEF8.", "pay": "DOLLAR8.2"}
    pyreadstat.write_xport(frame, str(path := tmp_path / "study.xpt"), variable_format=formats)
    with pytest.warns(ar.AttribriskWarning, match=r"formats \('SMOKEF'\) .* so 'smoke' keep"):
        ar.read_table(path)
    assert ar.read_table(path, columns="pay").pay.tolist() == [5, 6]
    (tmp_path / "FORMATS.SAS7BCAT").write_bytes(b"not a catalogue")
    with pytest.warns(ar.AttribriskWarning, match="FORMATS.SAS7BCAT could not be read"):
        ar.read_table(path)
    # Only SAS can write a catalogue.
    catalogue = SimpleNamespace(value_labels={"SMOKEF": {1: "Never", 2: "Current"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, catalogue))
    assert ar.read_table(path).smoke.tolist() == ["Current", "Never"]


@pytest.mark.parametrize(
    ("index", "drop", "names"),
    [(["id"], True, "id g y"), (["id"], False, "id g y"), (["g", "id"], False, "id g y"), (["g"], True, "g id y")],
)
def test_a_named_index_in_parquet_is_a_column_once(index, drop, names, tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3], "g": ["a", "b", "a"], "y": [0, 1, 0]})
    frame.set_index(index, drop=drop).to_parquet(path := tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(ar.read_table(path), frame[names.split()])


def test_parquet_keeps_long_identifiers_apart_and_passes_over_what_it_cannot_convert(tmp_path):
    table = pa.table({"id": [2**60, 2**60 + 1, None], "day": pa.array([10**8, 1, 2], pa.date32())})
    pyarrow.parquet.write_table(table, path := tmp_path / "a.parquet")
    with pytest.warns(ar.AttribriskWarning, match="'day' .* was left out"):
        assert cells(ar.read_table(path)) == {"id": [str(2**60), str(2**60 + 1), None]}


def test_a_workbook_with_a_flawed_archive_and_a_missing_drawing(tmp_path):
    book = openpyxl.Workbook()
    for row in [["y", "share"], [1, "25%"], [0, None]]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    relation = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship '
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("xl/worksheets/_rels/sheet1.xml.rels", relation + 'Id="a" Target="gone.xml"/></Relationships>')
    content = bytearray(saved.getvalue())
    content[10] ^= 1  # the first part's time now differs from that in the archive's index
    assert cells(ar.read_table(io.BytesIO(content))) == {"y": [1, 0], "share": ["25%", None]}


def test_a_zip_archive_gives_its_one_data_file_or_the_one_named(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for name in ("README.txt", "__MACOSX/._a.csv", "data/a.csv"):
            archive.writestr(name, "y,x\n1,2\n")
    assert cells(ar.read_table(path)) == {"y": [1], "x": [2]}
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", "y,x\n3,4\n")
    with pytest.raises(ar.AttribriskError, match="several files: 'data/a.csv', 'b.csv'"):
        ar.read_table(path)
    assert cells(ar.read_table(path, sheet="b.csv")) == {"y": [3], "x": [4]}


def zipped(content, name="a.csv"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda content: zipped(content, "xl/workbook.xml")]
)
def test_compressed_input_that_expands_too_far_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 500_000)
    with pytest.raises(ar.AttribriskError, match="expands to more than 500,000 bytes"):
        ar.read_table(io.BytesIO(pack(b"y,x\n" + b"1,0\n" * 200_000)))


def test_a_file_that_compresses_as_data_do_has_no_fixed_limit(monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 10)
    content = gzip.compress(b"x\n" + b"".join(b"%d\n" % i for i in range(5000)))
    assert ar.read_table(io.BytesIO(content)).x.tolist() == list(range(5000))
    with pytest.raises(ar.AttribriskError, match="damaged or incomplete"):
        ar.read_table(io.BytesIO(content[:-50]))
