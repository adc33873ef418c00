"""Pickle compiled formulas, with their code and with patsy's objects."""

import io
from pickle import loads as loads
from typing import Any

import cloudpickle


def dumps(value: Any) -> bytes:
    stored = io.BytesIO()
    _Pickler(stored).dump(value)
    return stored.getvalue()


class _Pickler(cloudpickle.Pickler):
    """patsy forbids pickling its contrasts and splines, which hold only a few numbers."""

    def reducer_override(self, value: Any) -> Any:
        if type(value).__module__.startswith("patsy."):
            return object.__new__, (type(value),), vars(value)
        return super().reducer_override(value)
