"""Each call that a release could run gives today what it gave then, unless released/corrections.toml lists it."""

import functools
import json
import math
import re
import tomllib
from pathlib import Path

import pytest

from tests.released import behaviour
from tests.released.calls import CALLS

RELEASED = Path(__file__).parent
RECORDS = {path.parent.name: json.loads(path.read_bytes()) for path in sorted(RELEASED.glob("*/behaviour.json"))}
PROMISES = {
    release: {call: gave for call, gave in record.items() if gave != "refused"} for release, record in RECORDS.items()
}
CORRECTIONS = tomllib.loads((RELEASED / "corrections.toml").read_text(encoding="utf-8"))["correction"]
today = functools.cache(behaviour.outcome)


def agrees(released, current):
    """Whether the types, labels and figures are the same. A dict may have gained keys."""
    if type(released) is not type(current):
        return False
    if isinstance(released, dict):
        return all(key in current and agrees(value, current[key]) for key, value in released.items())
    if isinstance(released, list):
        return len(released) == len(current) and all(map(agrees, released, current))
    if isinstance(released, float):
        return math.isclose(released, current, rel_tol=1e-5, abs_tol=1e-9)
    return released == current


def matches(pattern, call):
    """In a pattern, ... stands for any text."""
    return re.fullmatch(".*".join(map(re.escape, pattern.split("..."))), call) is not None


def is_listed(release, call):
    return any(
        matches(pattern, call) for each in CORRECTIONS if each["release"] == release for pattern in each["calls"]
    )


def fault(released, current, listed):
    """What is wrong with today's outcome, if anything."""
    if isinstance(current, Exception):
        return "It ran, and now fails. No correction excuses that."
    if agrees(released, current):
        return "It is listed in corrections.toml and does not differ. Take it out." if listed else None
    return None if listed else "It differs. Mend it, or list it in corrections.toml and in docs/upgrading.md."


@pytest.mark.parametrize(
    ("release", "call"),
    [pytest.param(release, call, id=f"{release} {call}") for release, calls in PROMISES.items() for call in calls],
)
def test_a_call_gives_what_it_gave(release, call):
    released, current = PROMISES[release][call], today(call)
    if found := fault(released, current, is_listed(release, call)):
        now = repr(current) if isinstance(current, Exception) else json.dumps(current)
        pytest.fail(f"{call}\n{found}\n{release}: {json.dumps(released)}\ntoday:   {now}", pytrace=False)


@pytest.mark.parametrize("correction", CORRECTIONS, ids=lambda each: f"{each['release']} {each['phrase']}")
def test_a_correction_is_in_the_manual_and_names_recorded_calls(correction):
    manual = " ".join((RELEASED.parents[1] / "docs" / "upgrading.md").read_text(encoding="utf-8").split())
    assert correction["phrase"].strip() and correction["phrase"] in manual
    promised = PROMISES[correction["release"]]
    assert not [pattern for pattern in correction["calls"] if not any(matches(pattern, call) for call in promised)]


def test_every_release_has_a_record_of_every_call():
    assert RECORDS.keys() == {path.parent.name for path in RELEASED.glob("*/record.json")}
    for release, record in RECORDS.items():
        assert sorted(record) == sorted(CALLS), f"Record {release} again, as released/behaviour.py says."


def test_the_comparison_sees_figures_labels_and_types():
    assert agrees({"dict": {"a": [0.5, "x"]}}, {"dict": {"a": [0.5000001, "x"], "new": 1}})
    for released, current in [(0.5, 0.5001), (1, 1.0), (1, True), ("a", "A"), ([1], [1, 2]), ({"a": None}, {})]:
        assert not agrees(released, current)


def test_a_correction_excuses_a_difference_and_nothing_else():
    assert fault(1, 1, listed=False) is None and fault(1, 2, listed=True) is None
    assert "It differs" in fault(1, 2, listed=False)
    assert "does not differ" in fault(1, 1, listed=True)
    assert "now fails" in fault(1, ValueError(), listed=True)
