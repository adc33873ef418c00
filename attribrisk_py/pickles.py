"""Pickles name only the package itself, so that its modules are free to move."""

import copyreg
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")
_PACKAGE = "attribrisk_py"


def public(thing: T) -> T:
    """Mark a class or function that the package gives under its own name.

    A class keeps its real module, where `inspect` looks for its source, and its instances are pickled through `_new`.
    """
    if isinstance(thing, type):
        copyreg.pickle(thing, _by_name)
    else:
        thing.__module__ = _PACKAGE
    return thing


@public
def _new(name: str, *arguments: Any) -> Any:
    kind = getattr(import_module(_PACKAGE), name)
    return kind.__new__(kind, *arguments)


def _by_name(instance: Any) -> Any:
    make, arguments, *state = instance.__reduce_ex__(2)
    if make is not type(instance):  # copyreg.__newobj__, whose first argument is the class
        arguments = arguments[1:]
    return (_new, (type(instance).__name__, *arguments), *state)
