"""Pickles of format 1 name modules of this folder that have since moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_NEW_HOMES = {
    "result": "regression.result",
    "statsmodels_output": "regression.statsmodels.likelihoods",
    "estimate": "estimates.estimate",
    "estimates": "estimates.estimates",
    "intervals": "estimates.intervals",
    "summary": "estimates.summary",
}


class _MovedModule(ModuleType):
    """Imports the new home only when a pickle asks for one of its classes."""

    def __getattr__(self, name: str) -> Any:
        if not name[:1].isupper():
            raise AttributeError(name)
        new_home = _NEW_HOMES[self.__name__.rpartition(".")[2]]
        return getattr(import_module(f"attribrisk_py.{new_home}"), name)


def register() -> None:
    for old_home in _NEW_HOMES:
        name = f"attribrisk_py.results.{old_home}"
        sys.modules[name] = _MovedModule(name)
