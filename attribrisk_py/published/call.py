"""The arguments of `burden`, and the plain values that a pickle holds them as."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from attribrisk_py.columns import dtypes
from attribrisk_py.study.sample import Sample

_FRAMES = ("prevalence", "risks", "cases")


@dataclass(frozen=True)
class Call:
    """Pickles hold these fields by name, so they are a stored format."""

    prevalence: pd.DataFrame | Sample
    risks: pd.DataFrame
    cases: pd.DataFrame | None
    baseline: Any
    communality: Any
    rr_correlation: Any
    nsim: Any
    seed: Any
    conf: float
    progress: bool | None
    # Format 1 has none of these.
    count: Any = None
    cases_correlation: Any = 0.0

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that were given, by name."""
        return {name: x for name in _FRAMES if isinstance(x := getattr(self, name), pd.DataFrame)}

    def to_plain(self) -> dict[str, Any]:
        """With no DataFrames, apart from a sample's, so that another version of pandas can load it."""
        plain = vars(self) | {name: _plain(table) for name, table in self.tables.items()}
        if isinstance(self.baseline, pd.DataFrame):
            plain |= {"baseline": None, "baseline_table": _plain(self.baseline)}
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Call":
        fields: dict[str, Any] = plain | {
            name: _framed(plain[name]) for name in _FRAMES if isinstance(plain[name], dict)
        }
        if "baseline_table" in fields:
            fields["baseline"] = _framed(fields.pop("baseline_table"))
        return cls(**fields)


def _plain(frame: pd.DataFrame) -> dict[str, Any]:
    columns = [dtypes.plain(values) for _, values in frame.items()]
    return {
        "names": list(frame.columns),
        "values": [x.astype(object).where(x.notna(), None).tolist() for x in columns],
        "levels": [x.cat.categories.tolist() if dtypes.is_categorical(x) else None for x in columns],
        "index": frame.index.tolist(),
    }


def _framed(plain: dict[str, Any]) -> pd.DataFrame:
    columns = (
        pd.Series(values, dtype=object if levels is None else pd.CategoricalDtype(levels))
        for values, levels in zip(plain["values"], plain["levels"], strict=True)
    )
    return pd.concat(map(dtypes.plain, columns), axis=1).set_axis(plain["names"], axis=1).set_axis(plain["index"])
