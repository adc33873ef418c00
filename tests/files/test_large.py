"""What lies deep in a long text file, and reading only some of its columns."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import attribrisk_py as ar
from attribrisk_py.cli import main, named_columns
from attribrisk_py.files.delimited import decoding, parsing

ROWS, DEEP = 3000, 2500  # DEEP is a line's number


@pytest.fixture(autouse=True, scope="module")
def small_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "PIECE", 1000)
        patch.setattr(parsing, "_BATCH_PER_COLUMN", 2000)
        patch.setattr(parsing, "_BATCH", 2000)
        yield


def long_file(deep=None, end=b"\n", last=()):
    lines = [b"id,y,town,x", *(b"%d,%d,t%d,%d.5" % (i, i % 2, i % 7, i) for i in range(ROWS)), *last]
    lines[DEEP - 1 : DEEP - 1] = [] if deep is None else [deep]
    return io.BytesIO(end.join(lines))


@pytest.mark.parametrize("columns", [None, ["y"]])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize(
    ("line", "words"),
    [(b"1,0,a,b,2.5", "has 5 cells"), (b'1,0,"a,2.5', "quote"), (b'1,0,"a"b,2.5', "quote"), (b"1,0,\0,2.5", "NUL")],
)
def test_a_bad_line_is_refused_with_its_number(line, words, end, columns):
    with pytest.raises(ar.AttribriskError, match=f"Line 2,500 .*{words}"):
        ar.read_table(long_file(line, end), columns=columns)


def test_two_stray_quotes_do_not_swallow_the_lines_between():
    with pytest.raises(ar.AttribriskError, match="Line 2,500 .*other rows"):
        ar.read_table(long_file(b'1,0,"a,2.5\n2,1,b,3.5\n3,1,c",4.5'), columns="y")


@pytest.mark.parametrize(
    "line", [b"", b",,,", b' ,"",\xc2\xa0,', b"# a remark", b"id,y,town,x", b'"id","y","town","x"']
)
def test_a_line_that_is_no_data_goes_quietly(line):
    frame = ar.read_table(long_file(line))
    assert frame.id.tolist() == list(range(ROWS))
    assert frame.x.tolist() == [i + 0.5 for i in range(ROWS)]


@pytest.mark.parametrize(
    ("file", "words", "rows"),
    [
        (long_file(b"1,0,2.5"), "lines 2500 have fewer cells", ROWS + 1),
        (long_file(b"1,0,Tr\xe8s,2.5"), "Windows-1252.* line 2,500", ROWS + 1),
        (long_file(last=[b"Total,1500,,9", b"Source: registry", *[b",,,"] * 900]), "line 3,002 .* line 3,003", ROWS),
    ],
)
def test_a_guess_far_down_is_made_aloud(file, words, rows):
    with pytest.warns(ar.AttribriskWarning, match=words):
        frame = ar.read_table(file)
    assert (len(frame), frame.id.dtype) == (rows, np.int64)


def test_a_last_row_is_data_if_its_first_word_stands_further_up():
    assert ar.read_table(long_file(b",1,Leeds,2.5", last=[b",,Leeds,"])).town.tolist().count("Leeds") == 2


def test_rows_that_read_like_the_header_are_kept_on_evidence_from_far_down():
    text = "case,exposed\n" * 1000 + "case,unexposed\n" + "control,unexposed\n" * 1000
    assert len(ar.read_table(io.StringIO(text), header_row=1)) == 2000


@pytest.mark.parametrize(
    ("line", "column", "cell"),
    [
        (b"007,0,a,2.5", "id", "007"),
        (b"1,0,a,<5", "x", "<5"),
        (b'1,0,a,"1,234.5"', "x", 1234.5),
        (b"1,0,a,9007199254740993", "x", "9007199254740993"),
        (b"1,0,a,0.000000000000000000123", "x", 1.23e-19),
        (b"1,0,a,0.30000000000000004", "x", 0.1 + 0.2),
        (b"1,0,5'10\",2.5", "town", "5'10\""),
    ],
)
def test_an_odd_cell_is_read_as_it_would_be_at_the_top(line, column, cell):
    assert ar.read_table(long_file(line))[column][DEEP - 2] == cell


@pytest.mark.parametrize("marks", [(), ["09"]])
def test_a_few_values_that_recur_keep_their_spelling(marks):
    frame = ar.read_table(io.StringIO("code;pay;dbp\n" + "007;1.200;80,5\n7;9;70\n" * 500), na_values=marks)
    assert frame[-2:].to_dict("list") == {"code": ["007", "7"], "pay": [1200, 9], "dbp": [80.5, 70]}


def test_a_column_that_is_not_read_still_shows_the_decimal_mark():
    for rows in (1, 1000):
        text = "pay;dbp\n" + "1.200;80\n" * rows + "2.500;80,5\n"
        assert ar.read_table(io.StringIO(text), columns="pay").pay.tolist() == [1200] * rows + [2500]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.floats(-1e15, 1e15), st.text('ab é"\n', max_size=300)), min_size=1, max_size=30),
    st.sampled_from([",", ";", "\t", "§"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_pythons_csv_writes_comes_back(rows, sep, quoting):
    rows = [(i, number, f"<{text}>") for i, (number, text) in enumerate(rows)]
    csv.writer(file := io.StringIO(), delimiter=sep, quoting=quoting).writerows([("i", "x", "note"), *rows])
    frame = ar.read_table(io.BytesIO(file.getvalue().encode()), sep=sep, decimal=".", header_row=1)
    assert list(frame.itertuples(index=False, name=None)) == rows


def test_columns_are_chosen_by_name_or_by_a_function():
    assert list(ar.read_table(long_file(), columns=("x", "id"))) == ["x", "id"]
    assert list(ar.read_table(long_file(), columns=lambda name: len(name) == 1)) == ["y", "x"]
    with pytest.raises(ar.AttribriskError, match="no column 'twon'. Did you mean 'town'"):
        ar.read_table(long_file(), columns=["y", "twon"])
    with pytest.raises(ar.AttribriskError, match="selects nothing"):
        ar.read_table(long_file(), columns=[])


def test_progress_is_shown_on_request(capsys):
    ar.read_table(long_file())
    assert capsys.readouterr().err == ""
    ar.read_table(long_file(), progress=True)
    assert "Reading" in capsys.readouterr().err


@pytest.fixture
def study(tmp_path):
    frame = pd.DataFrame({"Case": [1, 1, 0, 0], "smoke": [1, 0, 1, 0], "n": [30, 10, 20, 40], "body mass": 25})
    frame = frame.assign(rep1=1, rep2=2, income="1,234", site="A")  # reading income would be refused
    frame.to_csv(path := tmp_path / "study.csv", index=False)
    return str(path)


def test_the_command_reads_only_what_it_names(study):
    options = ["--weights", "N", "--subset", "`body mass` > 1", "--format", "json"]
    done = CliRunner().invoke(main, ["fit", study, "case ~ expos(smoke)", *options])
    assert json.loads(done.stdout)["estimate"] == pytest.approx(30 / 40 * (1 - 1 / 6))  # the odds ratio is 6
    assert "decimals or thousands" in CliRunner().invoke(main, ["fit", study, "Case ~ expos(smoke) + ."]).stderr


def test_any_option_can_name_a_column(study):
    given = dict.fromkeys(["sheet", "encoding", "sep", "decimal", "header_row", "na_values", "progress"])
    given |= {"pattern": ("rep*",), "nested": (("low:SITE=A", "b"),)}
    frame = named_columns.read(study, "cbind(Case,n)~1", given)
    assert list(frame) == ["Case", "smoke", "n", "body mass", "rep1", "rep2", "income", "site"]
    assert list(frame.dropna(axis=1)) == ["Case", "n", "rep1", "rep2", "site"]


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (["Case ~ expos(smok)"], "smoke"),
        (["Csae ~ expos(smok)"], "Case"),
        (["Case ~ expos(smoke)", "--weights", "n", "--cluster", "sitte"], "site"),
    ],
)
def test_a_misspelt_column_is_held_against_all_the_columns(study, arguments, meant):
    said = CliRunner().invoke(main, ["fit", study, *arguments]).stderr
    assert f"Did you mean '{meant}'" in said
    assert "'income'" in said
