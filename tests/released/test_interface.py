"""Programs and pickles from each release keep working. released/record.py wrote the records."""

import io
import json
import pickle
import pickletools
from pathlib import Path

import pytest
from pytest import approx

import attribrisk_py as ar
from tests.released import record

pytestmark = pytest.mark.filterwarnings("ignore::attribrisk_py.AttribriskWarning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return json.loads((request.param / "record.json").read_text()), (request.param / "stored.pickle").read_bytes()


@pytest.fixture(scope="module")
def today():
    return record.interface()


def breaks(released, current):
    """Why a call written for the released parameters could fail, or do something else."""
    now = {name: (position, kind, default) for position, (name, kind, default) in enumerate(current)}
    found = []
    for position, (name, kind, default) in enumerate(released):
        place, new_kind, new_default = now.pop(name, (None, None, None))
        if name.startswith("_") and kind == "KEYWORD_ONLY":
            continue  # private, like a member with a leading underscore
        if place is None:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and (place, new_kind) != (position, kind):
            found.append(f"{name} moved")
        elif default not in ("required", new_default):
            found.append(f"{name} has another default")
    return found + [f"{name} is new and required" for name, (_, _, default) in now.items() if default == "required"]


def test_the_comparison_passes_additions_and_fails_the_rest():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not breaks([a], [a, b])
    assert breaks([a, b], [a]) == ["b is gone"]
    assert not breaks([a, ["_c", "KEYWORD_ONLY", "None"]], [a])
    assert breaks([a, b], [b, a]) == ["a moved", "b moved"]
    assert breaks([b], [[*b[:2], "2"], a]) == ["b has another default", "a is new and required"]


def test_released_names_and_arguments_remain(release, today):
    released, current = release[0]["signatures"], today["signatures"]
    assert not released.keys() - current.keys()
    # Users call a VarianceProblem and never make one.
    found = {
        (name, why) for name in released.keys() - {"VarianceProblem"} for why in breaks(released[name], current[name])
    }
    # docs/upgrading.md lists this correction: the default is still 0.5 for levels, and is 1 for the points of a curve.
    assert found <= {("burden", "rr_correlation has another default")}


def test_released_attributes_options_keys_and_columns_remain(release, today):
    assert not set(release[0]["lines"]) - set(today["lines"])


@pytest.mark.parametrize("again", [False, True], ids=["as stored", "stored again"])
def test_released_pickles_open_and_answer_questions(release, again):
    things = pickle.loads(release[1])
    things = pickle.loads(pickle.dumps(things)) if again else things
    answers = record.follow_ups(things)
    for name, figures in release[0]["answers"].items():
        assert answers[name] == approx(figures, rel=1e-6), name
    assert things["summary"] == things["bootstrap"].summary() == release[0]["summary"]
    assert "<table>" in things["summary"]._repr_html_()
    assert all(repr(thing) for thing in things.values())
    assert (things["design"].rho, things["variance"].method) == (0.3, "mine")
    assert things["rules"] == record.stored()["rules"]


def test_new_pickles_name_only_public_paths():
    named = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    things = record.stored()
    whole = pickle.dumps(things)
    # A result holds its call as a pickle inside the pickle.
    inner = [held for _, held, _ in pickletools.genops(whole) if isinstance(held, bytes) and b"formula" in held]
    for stream in (whole, *inner):
        Reader(io.BytesIO(stream)).load()
    ours = {(module, name) for module, name in named if module.startswith("attribrisk_py")}
    with_a_call = [name for name, thing in things.items() if isinstance(thing, ar.Result) or name.endswith("fit")]
    assert len(inner) == len(with_a_call)
    assert ours <= {("attribrisk_py", name) for name in [*ar.__all__, "_new"]}


def test_a_stored_figure_that_has_since_been_corrected_warns_at_its_first_question():
    state = ar.attribrisk(
        "cases ~ strata(match.id) + expos(hbp)", ar.datasets.load("whisnant_pairs"), prevalence=0.1
    ).__getstate__()
    stored = ar.Result.__new__(ar.Result)
    stored.__setstate__(state | {"estimate": state["estimate"] + 0.01})
    with pytest.warns(ar.AttribriskWarning, match="has been corrected"):
        assert stored.by_exposure()["hbp"].estimate == approx(state["estimate"])
