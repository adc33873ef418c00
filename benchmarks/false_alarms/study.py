"""Draw the analyses, count their warnings and print the table."""

import warnings
import zlib
from collections import Counter

import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks.false_alarms import follow_up, graphs, missing, rates, references, rows, samples, terms
from benchmarks.false_alarms.messages import heuristic_of

SETTINGS = {
    setting.name: setting
    for part in (references, rows, missing, terms, rates, follow_up, graphs, samples)
    for setting in part.SETTINGS
}


def warnings_of(name: str, draw: int) -> list[str] | None:
    """Those of one analysis, or None if it is refused, as a small study with no cases is."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), draw])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            SETTINGS[name].analyse(rng)
        except ar.AttribriskError:
            return None
    return [str(each.message) for each in caught]


def simulate(name: str, studies: int) -> pd.DataFrame:
    """A row for each heuristic that the setting aims at, and for any other that warned."""
    alarms, answered, refused = Counter(dict.fromkeys(SETTINGS[name].aims_at, 0)), 0, 0
    while answered < studies:
        messages = warnings_of(name, answered + refused)
        if messages is None:
            refused += 1
        else:
            answered += 1
            alarms.update(sorted(set(filter(None, map(heuristic_of, messages)))))
        if refused > 10 + 0.2 * studies:
            raise RuntimeError(f"Too many analyses of {name} are refused for them to be ordinary ones.")
    counts = {"alarms": list(alarms.values()), "studies": studies, "refused": refused}
    return pd.DataFrame({"heuristic": list(alarms), "setting": name, **counts})


def table(results: pd.DataFrame) -> str:
    """Each heuristic in the setting where it does worst."""
    results = results.assign(rate=results.alarms / results.studies)
    worst = results.loc[results.groupby("heuristic", sort=False).rate.idxmax()]
    lines = ["| the guess | its worst setting | false alarms |", "|---|---|--:|"]
    lines += [f"| {row.heuristic} | {row.setting} | {row.rate:.2%} |" for row in worst.itertuples()]
    return "\n".join(lines)
