"""Small public data sets, with their factor levels in order and the reference level first."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show

__all__ = ["describe", "load"]


def load(name: str) -> pd.DataFrame:
    """Load one of the data sets that come with the package.

    Parameters
    ----------
    name
        The name of the data set. `describe` lists the names.

    Returns
    -------
    pandas.DataFrame
        A new copy of the data. Factors are Categoricals, with the reference level first.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("benichou")
    >>> len(data), list(data["smoke"].cat.categories)
    (975, ['0-9g/day', '10-29g/day', '30+g/day'])
    """
    levels = _entry(name).get("levels", {})
    data = pd.read_csv(
        _folder() / f"{name}.csv", dtype=dict.fromkeys(levels, str), keep_default_na=False, na_values=[""]
    )
    for column, ordered in levels.items():
        data[column] = pd.Categorical(data[column], ordered)
    return data


def describe(name: str | None = None) -> pd.DataFrame:
    """The design, contents, columns and source of each data set.

    Parameters
    ----------
    name
        The data set to describe. By default all are described.

    Returns
    -------
    pandas.DataFrame
        A row for each data set, indexed by name, with the columns `design`, `description`, `columns` and `source`.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> ar.datasets.describe().loc["doctors", "description"]
    'Coronary deaths and person-years among British doctors, by age and smoking.'
    """
    entries = _catalogue() if name is None else {name: _entry(name)}
    return pd.DataFrame.from_dict(entries, orient="index")[["design", "description", "columns", "source"]]


def _entry(name: str) -> dict[str, Any]:
    if not isinstance(name, str) or name not in _catalogue():
        raise AttribriskError(
            f"There is no data set named {show(name)}.{did_you_mean(name, _catalogue())} "
            f"The names are {listing(_catalogue(), 30)}."
        )
    return _catalogue()[name]


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads((_folder() / "catalogue.toml").read_text(encoding="utf-8"))


def _folder() -> Path:
    """A wheel holds the files inside the package; a checkout has them at its top level."""
    installed = Path(__file__).parent / "_data"
    return installed if installed.is_dir() else Path(__file__).parent.parent / "datasets"
