"""The names that a recorded call can use: data, files and short forms. To change one is to change the records."""

import copy
import datetime
import gzip
import inspect
import io
import json
import pickle
import pydoc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from click.testing import CliRunner

import attribrisk_py as ar
from attribrisk_py.cli import main

__all__ = ["copy", "datetime", "inspect", "io", "pydoc", "smf"]  # only the calls use these

RELEASED = Path(__file__).resolve().parent
load = ar.datasets.load
benichou, doctors, infert = load("benichou"), load("doctors"), load("infert")
nhefs, nhanes = load("nhefs").iloc[:600], load("nhanes").iloc[::6]
complete = nhefs.dropna()
BOTH = "cases ~ age + expos(smoke) + expos(alcohol)"


def case_control(**options):
    return ar.attribrisk(BOTH, benichou, **options)


def cohort(formula="death ~ age + sex + expos(sbp >= 140)", data=nhefs, **options):
    return ar.attribrisk(formula, data, design="cohort", **options)


def lowered(target):
    return cohort("death ~ age + sex + expos(sbp)", baseline={"sbp": target})


def matched(**options):
    return ar.attribrisk("case ~ strata(stratum) + induced + expos(spontaneous > 0)", infert, **options)


def rates(**options):
    return cohort("deaths ~ age + expos(smoker) + offset(log(years))", doctors, family="poisson", **options)


def surveyed(survey, **options):
    """NHANES, with eight made-up replicate weights r0 to r7."""
    factors = np.random.default_rng(1).choice([0.5, 1.5], (8, len(nhanes)))
    data = nhanes.assign(**{f"r{i}": nhanes.weight * factor for i, factor in enumerate(factors)})
    return ar.attribrisk("high_chol ~ age + expos(sex)", data, design="cross-sectional", survey=survey, **options)


def cox(formula="Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", **options):
    return ar.attribrisk(formula, load("flchain").iloc[::8], **options)


def burden(**options):
    """Made-up figures: smoking by levels, and blood pressure by its distribution."""
    prevalence = [
        {"exposure": "smoking", "level": "former", "sex": "F", "prevalence": "20% (18-22)"},
        {"exposure": "smoking", "level": "current", "sex": "F", "prevalence": "15% (13-17)"},
        {"exposure": "smoking", "level": "former", "sex": "M", "prevalence": "30% (27-33)"},
        {"exposure": "smoking", "level": "current", "sex": "M", "prevalence": "25% (22-28)"},
        {"exposure": "sbp", "mean": "128 (127-129)", "sd": 18},
    ]
    risks = [
        {"exposure": "smoking", "level": "former", "rr": "1.2 (1.1-1.3)"},
        {"exposure": "smoking", "level": "current", "rr": "1.8 (1.5-2.2)"},
        {"exposure": "sbp", "rr": "1.3 (1.2-1.4)", "per": 10, "threshold": 115},
    ]
    cases = {"sex": ["F", "M"], "cases": [2100, 1900]}
    return ar.burden(pd.DataFrame(prevalence), pd.DataFrame(risks), cases, **{"nsim": 1024} | options)


def subjects(exposure=("No", "Yes"), outcome=(0, 1), categorical=None):
    """400 subjects in 200 pairs. The second label of `exposure` raises the odds of the second of `outcome`.

    `categorical` names a column to turn into a Categorical, and "-x" or "-y" gives its levels in reverse.
    """
    x = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], [40, 80, 20, 60], axis=0).ravel()
    data = pd.DataFrame({"x": [exposure[i] for i in x], "y": [outcome[1], outcome[0]] * 200})
    if categorical:
        name = categorical.lstrip("-")
        levels = {"x": exposure, "y": outcome}[name]
        data[name] = pd.Categorical(data[name], levels[::-1] if categorical.startswith("-") else levels)
    return data.assign(pair=np.arange(400) // 2, centre=np.arange(400) // 2 % 3)


def counts(rows=("Exposed", "Unexposed"), columns=("Cases", "Controls")):
    return pd.DataFrame([[50, 50], [10, 90]], index=list(rows), columns=list(columns))


def crosstab(data):
    return pd.crosstab(data.x, data.y)


def written(content, name="study.csv", encoding="utf-8"):
    """The name of a new file with this text."""
    content = content.encode(encoding)
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return name


def zipped(name):
    with zipfile.ZipFile("study.zip", "w") as archive:
        archive.write(name)
    return "study.zip"


def saved(columns, suffix, **options):
    """The name of a new file with these columns, written as users write that format."""
    frame, name = pd.DataFrame(columns), f"study.{suffix}"
    if suffix in ("sav", "xpt", "por"):
        import pyreadstat

        getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")(frame, name, **options)
    elif suffix == "rds":
        import rdata

        rdata.write_rds(name, frame.astype({key: object for key in frame if frame[key].dtype == "str"}))
    elif suffix == "dta":
        frame.to_stata(name, write_index=False, version=118, **options)
    elif suffix in ("xlsx", "ods"):
        frame.to_excel(name, index=False, **options)
    elif suffix == "csv":
        frame.to_csv(name, index=False, **options)
    else:
        getattr(frame, f"to_{suffix}")(name, **options)
    return name


def reread(values, suffix, **options):
    """One column, after it has been saved and read."""
    return ar.read_table(saved({"id": range(len(values)), "x": values}, suffix, **options))["x"]


def visits(form="%Y-%m-%d", suffix="csv"):
    """A file of subjects, with the dates d (one of three days) and end as text in this form."""
    data = subjects()
    day = np.where(data.y, np.resize([0, 1, 2, 1, 2, 2, 1], 400), np.resize([0, 0, 1, 2, 0], 400))
    first = pd.Series(pd.to_datetime(["2020-01-01", "2020-06-15", "2021-03-20"])[day])
    last = first + pd.to_timedelta(np.arange(400) % 17 * 30 + 30, unit="D")
    return saved(data.assign(d=first.dt.strftime(form), end=last.dt.strftime(form)), suffix)


def dated(formula, form="%Y-%m-%d", suffix="csv", **options):
    return ar.attribrisk(formula, ar.read_table(visits(form, suffix)), **options)


def repickled(thing):
    return pickle.loads(pickle.dumps(thing))


def stored(release):
    return pickle.loads((RELEASED / release / "stored.pickle").read_bytes())


def reloaded(fit, **options):
    fit.save("fit.pickle", **options)
    return sm.load("fit.pickle")


def saves_names(**options):
    """Whether a saved fit holds a column that its model never used."""
    cohort(data=nhefs.assign(name="Ada Lovelace")).fit.save("fit.pickle", **options)
    return b"Lovelace" in Path("fit.pickle").read_bytes()


def printed(*arguments, stdin=None):
    """What the command prints."""
    result = CliRunner().invoke(main, [str(each) for each in arguments], input=stdin)
    if result.exit_code:
        raise RuntimeError(f"Exit status {result.exit_code}: {result.output}") from result.exception
    return result.stdout


def command(*arguments, stdin=None):
    """What the command prints as JSON, less the parts that are sentences."""
    return json.loads(
        printed(*arguments, "--format", "json", stdin=stdin),
        object_hook=lambda found: {key: value for key, value in found.items() if key not in ("notes", "details")},
    )


def command_csv(*arguments):
    return pd.read_csv(io.StringIO(printed(*arguments, "--format", "csv")))
