"""Exposures whose reference level is right, or as good as any other."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import DESIGNS, Setting, effect, in_any_design, outcome, pick, size, uneven

_AREAS = np.array(["Central", "Coast", "East", "Hills", "Islands", "North", "South", "West"])
# The first level is the reference that is meant.
_HARMFUL_ABSENCE = (
    ["Belt", "None"],
    ["airbag", "none"],
    ["Helmet", "No helmet"],
    ["Annual", "Irregular", "Never"],
    ["Full", "None", "Partial"],
    ["Adherent", "Non-adherent"],
    ["Degree", "No qualifications", "School"],
)
_IN_A_CHOSEN_ORDER = (
    ["Daily", "Weekly", "Monthly", "Never"],
    ["University", "Secondary", "Primary", "None"],
    ["Private", "Public", "No insurance"],
    ["Adherent", "Non-adherent"],
    ["Married", "Divorced", "Never married"],
)
_UNEXPOSED_FIRST = (
    ["No", "Yes"],
    ["Unexposed", "Exposed"],
    ["Non-smoker", "Current smoker"],
    ["No diabetes", "Diabetes"],
    ["Non-diabetic", "Diabetic"],
    ["Not obese", "Obese"],
    ["Never", "Former", "Current"],
    ["None", "Low", "High"],
)


def _count(rng: Generator, data: pd.DataFrame) -> None:
    design = pick(rng, DESIGNS)
    if data.e.nunique() > 2:
        ar.ExposureLevels.from_data(data, "y", "e", design=design)
    elif rng.random() < 0.5:
        ar.Table2x2.from_data(data, "y", "e", design=design)
    else:
        ar.StratifiedTable.from_data(data, "y", "e", rng.integers(4, size=len(data)), design=design)


def random_factor(rng: Generator) -> None:
    levels = rng.integers(2, 9)
    count = size(rng, 20 * levels)
    data = pd.DataFrame({"e": _AREAS[uneven(rng, levels, count)], "z": rng.normal(size=count)})
    data = data.astype({"e": pick(rng, [object, "category"])})
    in_any_design(rng, data, pick(rng, ["expos(e)", "z + expos(e)"]), effect(rng) * data.z.to_numpy())


def random_factor_in_a_table(rng: Generator) -> None:
    levels = rng.integers(2, 9)
    count = size(rng, 20 * levels)
    _count(rng, pd.DataFrame({"e": _AREAS[uneven(rng, levels, count)], "y": outcome(rng, np.zeros(count))}))


def harmful_absence(rng: Generator) -> None:
    """Either the harm is clear, at about 5 standard errors or more, or the user has put the levels in order."""
    if is_clear := rng.random() < 0.5:
        names, count = pick(rng, _HARMFUL_ABSENCE), size(rng, 500)
        log_ratio = max(rng.uniform(0.5, 1.5), 35 / np.sqrt(count))
    else:
        names, count, log_ratio = pick(rng, _IN_A_CHOSEN_ORDER), size(rng, 80), effect(rng)
    codes = rng.integers(len(names), size=count)
    e = pd.Categorical.from_codes(codes, names)
    data = pd.DataFrame({"e": np.asarray(e) if is_clear else e})
    in_any_design(rng, data, "expos(e)", log_ratio * (codes > 0))


def labelled_table(rng: Generator) -> None:
    names = pick(rng, _UNEXPOSED_FIRST)
    codes = uneven(rng, len(names), size(rng))
    _count(rng, pd.DataFrame({"e": np.array(names)[codes], "y": outcome(rng, effect(rng) * (codes > 0))}))


def crosstab(rng: Generator) -> None:
    """The unexposed come first or last, or an absence is the exposure and comes first."""
    absences = [["Screened", "Never screened"], ["Attended", "Never attended"]]
    names = pick(rng, [each for each in _UNEXPOSED_FIRST if len(each) == 2] + absences)
    e = uneven(rng, 2, size(rng))
    cells = np.bincount(2 * e + outcome(rng, effect(rng) * e), minlength=4).reshape(2, 2)
    table = pd.DataFrame(cells, pd.Index(names, name="e"), pd.Index(["No", "Yes"], name="y"))
    ar.Table2x2(table.iloc[::-1, ::-1] if names in absences else table.sort_index())


SETTINGS = (
    Setting("random factors, in every design", random_factor, ("another level has a lower risk",)),
    Setting("random factors, in the table classes", random_factor_in_a_table, ("another level has a lower risk",)),
    Setting("'none' or 'never' is the exposure", harmful_absence, ("another level reads as unexposed",)),
    Setting("labelled levels in the table classes", labelled_table, ("a table's label chose the wrong reference",)),
    Setting("labelled crosstabs", crosstab, ("a crosstab's rows are the wrong way round",)),
)
