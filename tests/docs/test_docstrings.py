"""help() is enough to work from: every public callable documents its parameters and result, with an example."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import attribrisk_py as ar


def public_callables():
    """By name. A method that several classes inherit is listed once."""
    found = {}
    for name in ar.__all__:
        thing = getattr(ar, name)
        if inspect.ismodule(thing):
            found |= {f"{name}.{each}": getattr(thing, each) for each in thing.__all__}
            continue
        found[name] = thing
        for member, method in inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else []:
            is_ours = getattr(method, "__module__", "") and method.__module__.startswith("attribrisk_py")
            if is_ours and not member.startswith("_") and callable(method) and method not in found.values():
                found[f"{name}.{member}"] = method
    return found


CALLABLES = public_callables()
# Users receive these from the package, and do not construct them.
RECEIVED = {"Result", "Burden", "Summary", "Homogeneity", "SampleSize", "VarianceProblem", "VarianceEngine"}
RECEIVED |= {"AttribriskError", "AttribriskWarning", "PooledResult", "PooledBurden", "Comparison", "TransportedResult"}
CALLED = sorted(set(CALLABLES) - RECEIVED)


def section(thing, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(thing))
    return found[1] if found else ""


def parameters(thing):
    return [each for name, each in inspect.signature(thing).parameters.items() if name != "self"]


@pytest.mark.parametrize("name", CALLED)
def test_each_parameter_is_explained_in_order(name):
    headings = re.findall(r"(?m)^(\S.*)\n {4}\S", section(CALLABLES[name], "Parameters"))
    explained = [each.lstrip("*") for heading in headings for each in heading.split(", ")]
    assert explained == [each.name for each in parameters(CALLABLES[name])]


@pytest.mark.parametrize("name", CALLED)
def test_a_signature_has_real_types_and_nothing_private(name):
    for each in parameters(CALLABLES[name]):
        assert not each.name.startswith("_")
        assert each.annotation is not each.empty
        assert not re.fullmatch(r"(typing\.)?Any( \| None)?", str(each.annotation)), each.name


@pytest.mark.parametrize("name", [name for name in CALLED if not inspect.isclass(CALLABLES[name])])
def test_a_function_says_what_it_returns(name):
    assert section(CALLABLES[name], "Returns").strip()


@pytest.mark.parametrize("name", sorted(CALLABLES))
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(CALLABLES[name], "Examples"), {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed
