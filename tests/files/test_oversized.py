"""Small files that stand for huge tables. Each is read, or refused before the table is made."""

import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from click.testing import CliRunner
from openpyxl import Workbook
from pyarrow import feather

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.cli import main
from attribrisk_py.files.values import stored

TABLE = {"y": [1, 0, 1, 0], "x": [5, 6, 7, 8]}


def excel(path, cells=(), other=(), merged=(), corner=(1, 1)):
    book = Workbook()
    for j, (name, values) in enumerate(TABLE.items()):
        for i, value in enumerate([name, *values]):
            book.active.cell(corner[0] + i, corner[1] + j, value)
    for sheet, given in ((book.active, cells), (book.create_sheet("notes"), other)):
        for place, value in dict(given).items():
            sheet[place] = value
    for each in merged:
        book.active.merged_cells.add(each)
    book.save(path := path / "study.xlsx")
    return path


def cell(value=None, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if value is None:
        return f"{start}/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"{start} office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"


def row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


ODS_TABLE = "".join(row(*map(cell, each), cell(times=16382)) for each in [TABLE, *zip(*TABLE.values(), strict=True)])


def ods(path, **sheets):
    tables = "".join(f'<table:table table:name="{name}">{rows}</table:table>' for name, rows in sheets.items())
    with zipfile.ZipFile(path := path / "study.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return path


@pytest.mark.parametrize("value", ["x", 7])
@pytest.mark.parametrize("place", ["AZ1048576", "XFD1048576", "B1048576", "XFD3", "C2000"])
def test_a_stray_cell_is_named_and_left_out(tmp_path, place, value):
    with pytest.warns(ar.AttribriskWarning, match=f"stray cells.* {place} "):
        assert ar.read_table(excel(tmp_path, {place: value})).to_dict("list") == TABLE


def test_a_stray_cell_on_another_sheet_does_not_matter(tmp_path):
    assert ar.read_table(excel(tmp_path, other={"A1": "Notes", "XFD1048576": 1})).to_dict("list") == TABLE


def test_a_table_far_from_the_corner_keeps_its_numbers(tmp_path):
    path = excel(tmp_path, {"ALN900002": 3}, corner=(900_000, 1000))  # ALN is column 26^2 + 12 x 26 + 14
    frame = ar.read_table(path, header_row=900_000)
    assert list(frame) == ["y", "x", "column 1002"]
    assert (frame.x.tolist(), frame["column 1002"][1]) == (TABLE["x"], 3)


def test_a_huge_merged_range_fills_only_the_table(tmp_path):
    path = excel(tmp_path, {"E1": "site", "E2": "Leeds", "AZ1048576": 1}, merged=["E2:F1048576"])
    with pytest.warns(ar.AttribriskWarning, match="AZ1048576"):
        assert ar.read_table(path).to_dict("list") == TABLE | {"site": ["Leeds"] * 4}


def test_a_sheet_that_stays_huge_without_its_gaps_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_CELLS", 10_000)
    book = Workbook()
    for i in range(1, 501):
        book.active.cell(i, i, 1)
    book.save(tmp_path / "diagonal.xlsx")
    with pytest.raises(ar.AttribriskError, match="500 rows and 500 columns.*Delete"):
        ar.read_table(tmp_path / "diagonal.xlsx")


def test_opendocument_with_a_stray_cell_and_repeated_rows(tmp_path):
    rows = ODS_TABLE + row(cell(9, times=2), times=3) + row(cell(times=16384), times=1_048_567)
    with pytest.warns(ar.AttribriskWarning, match="XFD1048576"):
        frame = ar.read_table(ods(tmp_path, data=rows + row(cell(times=16383), cell("z"))))
    assert frame.to_dict("list") == {name: [*values, 9, 9, 9] for name, values in TABLE.items()}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (row(cell(0, times=90), times=10**6), "1,000,000 rows and 90"),
        (row(cell("a" * 9000), times=10**6), "long texts"),
    ],
    ids=["cells", "texts"],
)
def test_a_huge_opendocument_sheet_stops_only_itself(tmp_path, rows, words):
    path = ods(tmp_path, data=ODS_TABLE, huge=rows)
    with pytest.raises(ar.AttribriskError, match=f"'huge'.*{words}.*--sheet"):
        ar.read_table(path)
    assert ar.read_table(path, sheet="data").to_dict("list") == TABLE


def test_the_burden_command_passes_a_huge_sheet(tmp_path):
    def sheet(column, value):
        return row(cell("exposure"), cell(column)) + row(cell("smoking"), cell(value))

    huge = row(cell(0, times=16384), times=10**6)
    path = ods(tmp_path, prevalence=sheet("prevalence", 0.25), risks=sheet("rr", 5), junk=huge)
    done = CliRunner().invoke(main, ["burden", str(path), "--format", "json"])
    assert '"estimate": 0.5' in done.stdout  # 0.25 x 4 / (1 + 0.25 x 4)


@pytest.fixture
def small_memory(monkeypatch):
    monkeypatch.setattr(limits, "READING_BYTES", 10**6)


def arrow_file(table, kind, **options):
    write = pq.write_table if kind == "parquet" else feather.write_feather
    write(pa.table(table), file := io.BytesIO(), compression="zstd", **options)
    return io.BytesIO(file.getvalue())


SWELLING = {
    "texts": ["a" * 10_000] * 500,
    "lists": [[0] * 1000] * 500,
    "texts in lists": [["a" * 5000] * 2] * 500,
    "texts in structs": [{"n": 1, "text": "a" * 10_000}] * 500,
}


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_many_zeros_are_refused(small_memory, kind):
    with pytest.raises(ar.AttribriskError, match="'x' holds 1,000,000 values in 8,000,000 bytes.*columns="):
        ar.read_table(arrow_file({"x": np.zeros(10**6, np.int8)}, kind))


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize("name", SWELLING)
def test_only_the_wanted_columns_count(small_memory, kind, name):
    table = {"nothing": pa.nulls(500), "big": SWELLING[name], "word": ["a", "b"] * 250}
    with pytest.raises(ar.AttribriskError, match="'big' holds"):
        ar.read_table(arrow_file(table, kind))
    assert ar.read_table(arrow_file(table, kind), columns="word").word.tolist() == table["word"]


def test_texts_that_share_their_start_count_in_full(small_memory):
    options = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    with pytest.raises(ar.AttribriskError, match="500 values in 5,004,000 bytes"):  # 500 x (10,000 + 8)
        ar.read_table(arrow_file({"big": SWELLING["texts"]}, "parquet", **options))


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_real_data_and_categoricals_pass_the_limit(small_memory, kind):
    flags = np.random.default_rng(0).integers(2, size=200_000)
    assert ar.read_table(arrow_file({"x": flags}, kind)).x.sum() == flags.sum()
    levels = pa.array(SWELLING["texts"]).dictionary_encode()
    assert ar.read_table(arrow_file({"x": levels}, kind)).x.value_counts().tolist() == [500]


def test_a_machine_that_is_too_small_gives_a_refusal(monkeypatch):
    def exhausted(*_):
        raise pa.ArrowMemoryError

    monkeypatch.setattr(stored, "column", exhausted)
    with pytest.raises(ar.AttribriskError, match="not enough memory.*columns="):
        ar.read_table(arrow_file(TABLE, "parquet"))


def test_compressed_spss(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "READSTAT_VALUES", 50_000)
    pyreadstat.write_sav(
        pd.DataFrame(0.0, range(30_000), list("abcd")), path := str(tmp_path / "a.zsav"), compress=True
    )
    with pytest.raises(ar.AttribriskError, match="30,000 rows.*12,500.*columns="):
        ar.read_table(path)
    assert ar.read_table(path, columns="b").shape == (30_000, 1)


# R's serialization, as in "R Internals": each object is its type, with flags, and then its contents.
NULL, HAS_ATTRIBUTES, HAS_TAG = [254], 1 << 9, 1 << 10


def symbol(name):
    return [1, 9, len(name), name]


def pairlist(**items):
    return [x for name, value in items.items() for x in (2 | HAS_TAG, *symbol(name), *value)] + NULL


def strings(*texts):
    return [16, len(texts), *(x for text in texts for x in (9, len(text), text))]


def compact(kind, state):
    return [238, 2, *symbol(kind), 2, *symbol("base"), 2, 13, 1, 13, *NULL, *state, *NULL]


def sequence(length, start=1, step=1):
    return compact("compact_intseq", [14, 3, float(length), float(start), float(step)])


def as_character(numbers):
    return compact("deferred_string", [2, *numbers, 13, 1, 0])


def data_frame(rows, **columns):
    attributes = {"names": strings(*columns), "class": strings("data.frame"), "row.names": [13, 2, -(2**31), -rows]}
    return [19 | HAS_ATTRIBUTES, len(columns), *(x for each in columns.values() for x in each), *pairlist(**attributes)]


def r_file(path, items, *, workspace=False, ascii=False):
    items = [3, 0x40300, 0x30500, 5, "UTF-8", *items]
    if ascii:
        content = b"RDA3\n" * workspace + b"A\n" + "".join(f"{x}\n" for x in items).encode()
    else:
        packed = (x.encode() if isinstance(x, str) else struct.pack(">i" if type(x) is int else ">d", x) for x in items)
        content = b"RDX3\n" * workspace + b"X\n" + b"".join(packed)
    (path := path / ("study.RData" if workspace else "study.rds")).write_bytes(content)
    return path


@pytest.mark.parametrize("ascii", [False, True])
@pytest.mark.parametrize("huge", [sequence(2e9), as_character(sequence(2e9))], ids=["numbers", "text"])
def test_a_huge_sequence_matters_only_as_a_column(tmp_path, huge, ascii):
    study = data_frame(3, down=sequence(3, 7, -1), id=as_character(sequence(3, 99_999)))
    frame = ar.read_table(r_file(tmp_path, pairlist(huge=huge, study=study), workspace=True, ascii=ascii))
    assert frame.to_dict("list") == {"down": [7, 6, 5], "id": ["99999", "1e+05", "100001"]}  # as R prints them
    with pytest.raises(ar.AttribriskError, match="'id' holds 2,000,000,000 values"):
        ar.read_table(r_file(tmp_path, data_frame(2 * 10**9, id=huge), ascii=ascii))


def test_an_endless_r_list_is_refused_at_its_start(tmp_path):
    with pytest.raises(ar.AttribriskError, match="list elements.*saveRDS"):
        ar.read_table(r_file(tmp_path, pairlist(empty=[19, 10**8]), workspace=True))


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize("index", [[], ["month", "band"]])
def test_periods_and_intervals_come_back(kind, index):
    written = pd.DataFrame({"month": pd.PeriodIndex(["2020-01", None], freq="M"), "band": pd.interval_range(0, 2)})
    written["y"] = [1, 0]
    table = pa.Table.from_pandas(written.set_index(index) if index else written)
    frame = ar.read_table(arrow_file(table, kind))
    assert frame.dtypes.tolist() == written.dtypes.tolist()
    assert frame.astype(str).equals(written.astype(str))
