"""A fixed-width file is pointed to pandas.read_fwf, and a table that spaces separate is read in peace."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import attribrisk_py as ar
from attribrisk_py.cli import main

# Made up, in the layout of NHANES' linked mortality files: not eligible, alive, and dead.
RECORDS = [f"2.   ..{'':21}.  .", f"10   ..{'':21}204203", f"1100600{'':21}17 16", f"10   ..{'':21}96 96"]
PACKED = "".join(f"{i:05}{i * 7919:06}\n" for i in range(30))
STUDY = pd.DataFrame({"id": range(1, 21), "town": ["Leeds", "York"] * 10, "age": range(5, 105, 5), "y": [0, 1] * 10})


def linkage(first=0):
    return "".join(f"{i + 83732:<14}{RECORDS[(i + first) % 4]}\n" for i in range(40))


@pytest.mark.parametrize("text", [*map(linkage, range(4)), PACKED], ids=range(5))
def test_the_refusal_gives_no_advice_that_leads_to_garbage(text):
    with pytest.raises(ar.AttribriskError, match="fixed-width.*pandas.read_fwf") as refusal:
        ar.read_table(io.StringIO(text))
    assert "header_row" not in str(refusal.value)


@pytest.mark.parametrize("options", [[], ["--header-row", "1"], ["--sep", ","], ["--sep", " ", "--header-row", "2"]])
@pytest.mark.parametrize("text", [linkage(), linkage(1), PACKED], ids=range(3))
def test_the_command_points_to_read_fwf_whatever_is_tried(text, options):
    done = CliRunner().invoke(main, ["fit", "-", "mortstat ~ expos(diabetes)", *options], input=text)
    assert done.exit_code == 2
    assert "read_fwf" in done.stderr


def test_a_blank_field_that_a_space_makes_up_for_is_warned_of():
    study = STUDY.astype(object)
    study.loc[5, ["town", "age"]] = ["New Town", ""]
    with pytest.warns(ar.AttribriskWarning, match="leave one blank.*read_fwf"):
        ar.read_table(io.StringIO(study.to_string(index=False)))


def test_a_record_that_was_taken_for_the_header_is_warned_of():
    text = "".join(f"{i:04}{name:<12}F{i + 20}\n" for i, name in enumerate(["SMITH", "LEE"] * 10))
    with pytest.warns(ar.AttribriskWarning, match="taken for the header.*read_fwf"):
        ar.read_table(io.StringIO(text))


@pytest.mark.parametrize("seed", range(30))
def test_a_table_that_spaces_separate_is_read_in_peace(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(4, 60)
    kinds = [
        lambda: rng.integers(10 ** rng.integers(1, 6), size=size),
        lambda: rng.normal(0, 50, size).round(2),
        lambda: rng.choice(["a", "Leeds", "Birmingham"], size),
    ]
    study = pd.DataFrame({f"x{j}": kinds[rng.integers(3) if j else 0]() for j in range(rng.integers(2, 7))})
    rows = [list(study), *study.astype(str).to_numpy().tolist()]
    for text in (
        study.to_string(index=False),
        "".join(" ".join(row) + "\n" for row in rows),
        "".join("  ".join(row) + "\n" for row in rows),
        "".join("".join(f"{cell:<12}" for cell in row) + "\n" for row in rows),
    ):
        assert ar.read_table(io.StringIO(text)).to_dict("list") == study.to_dict("list")


def test_a_header_of_years_keeps_its_mend():
    text = "area   2019  2020\n" + "".join(f"Kenya  {i:4}  {i:4}\n" for i in range(9))
    with pytest.raises(ar.AttribriskError, match="header_row"):
        ar.read_table(io.StringIO(text))
    assert ar.read_table(io.StringIO(text), header_row=1)["2020"].tolist() == list(range(9))
