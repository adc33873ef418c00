"""What a release promises: its interface, and pickles that it wrote.

To record a release, unpack it and run this beside its oldest dependencies. From standard input, the pickled
functions name no file of yours:

    PYTHONPATH=UNPACKED python -P - tests/released/COMMIT < tests/released/record.py

Then record its behaviour, as behaviour.py says.
"""

import contextlib
import inspect
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import attribrisk_py as ar
from attribrisk_py.cli import main

FORMULA = "cases ~ age + expos(smoke) + expos(alcohol)"
QUESTIONS = "--by-exposure --by-level smoke --by age --partition --among-exposed --prevented-fraction"
QUESTIONS += " --population-risk-difference --attributable-cases --odds-ratios --lack-of-fit --design cohort"
COMMANDS = {
    "fit": ["fit", "--dataset", "benichou", FORMULA, *QUESTIONS.split()],
    "scenarios": [
        *["fit", "--dataset", "nhefs", "death ~ age + expos(sbp)", "--design", "cohort", "--baseline", "sbp=cap(140)"],
        *["--scenario", "a:sbp=cap(120)", "--scenario", "b:sbp=cap(160)", "--contrast", "a", "b"],
        *["--sweep", "sbp=cap(120:160)"],
    ],
    "table": ["table", "165", "553", "46", "301", "--design", "cohort"],
    "corrected": ["table", "96", "109", "104", "666", "--sensitivity", "0.9"],
    "pairs": ["table", "581", "371", "316", "222", "--pairs"],
    "follow-up": [
        *["fit", "--dataset", "flchain", "Surv(days, death) ~ sex + expos(flc > 4)", "--horizon", "3650", "--risks"],
        *["--over-time", "365,1825", "--time-gained", "--hazard-ratios", "--lack-of-fit", "--table"],
    ],
    "burden": [
        *["burden", "template.xlsx", "--by", "disease", "--by-exposure", "--by-level", "smoking", "--partition"],
        *["--attributable-cases", "--sweep", "sbp=cap(120:160)", "--table", "--nsim", "256"],
    ],
}


def stored():
    """One of each thing that a user may pickle."""
    benichou, nhefs = ar.datasets.load("benichou"), ar.datasets.load("nhefs").iloc[:500]
    targets = {
        "sbp": ar.partly(ar.cap(140), 0.5),
        "exercise": ar.recode({"Little or none": "Moderate"}),
        "age": lambda d: np.minimum(d.age, 70),
        "sex": ar.keep(),
    }
    formula = "death ~ expos(age) + expos(sex) + expos(ns(sbp, 2)) + expos(exercise)"
    bootstrap = ar.attribrisk(
        FORMULA, benichou, baseline={"smoke": "0-9g/day", "alcohol": "0-39g/day"}, nboot=99, seed=1
    )
    survey = ar.attribrisk(
        "high_chol ~ age + expos(sex)",
        ar.datasets.load("nhanes").iloc[::8],
        design="cross-sectional",
        survey=ar.Survey(weights="weight", strata="stratum", psu="psu"),
        subset="age != '0-19'",
    )
    strata = ar.StratifiedTable.from_data(benichou, "cases", "alcohol80", "age")
    return {
        "targets": ar.attribrisk(formula, nhefs, design="cohort", baseline=targets),
        "bootstrap": bootstrap,
        "survey": survey,
        "estimates": bootstrap.partition(),
        "estimate": bootstrap.partition()["smoke"],
        "levin": ar.levin(0.3, 2.0, rr_ci=(1.5, 2.7)),
        "summary": bootstrap.summary(),
        "two_by_two": ar.Table2x2([[165, 553], [46, 301]], "cross-sectional"),
        "levels": ar.ExposureLevels.from_data(benichou, "cases", "alcohol"),
        "strata": strata,
        "homogeneity": strata.homogeneity(),
        "pairs": ar.MatchedPairs([[581, 371], [316, 222]]),
        "design": ar.Survey(weights="w", replicates=["a", "b"], method="fay", rho=0.3),
        "rules": [ar.keep(), ar.scale(0.9), ar.partly(ar.recode({"a": "b"}), 0.5)],
        "variance": ar.Variance([[1.0]], "mine"),
        "sample_size": ar.sample_size(attributable_risk=0.2, exposure_prevalence=0.3),
        **_stored_models(),
        **_stored_burdens(),
    }


def _stored_models():
    nhefs, flchain = ar.datasets.load("nhefs").iloc[:300], ar.datasets.load("flchain").iloc[::20]
    cox, causes = (f"Surv(days / 365.25, {event}) ~ age + sex + expos(flc > 4)" for event in ("death", "status"))
    risk = "death ~ sex + expos(sbp >= 140)"
    matched = ar.attribrisk("case ~ strata(stratum) + expos(spontaneous)", ar.datasets.load("infert"))
    models = {
        "cox": ar.attribrisk(cox, flchain, estimator="bruzzi"),
        "cox_horizon": ar.attribrisk(cox, flchain, horizon=10, ties="breslow"),
        "cox_window": ar.attribrisk(cox, flchain, horizon=(5, 10)),
        "cox_causes": ar.attribrisk(causes, flchain, horizon=10, cause="circulatory"),
        "firth": ar.attribrisk(risk, nhefs, design="cohort", penalty="firth"),
        "log_binomial": ar.attribrisk(risk, nhefs, design="cohort", family="log-binomial"),
    }
    return models | {
        "over_time": models["cox_horizon"].over_time([2, 5]),
        "fit": ar.attribrisk(risk, nhefs, design="cohort").fit,
        "matched_fit": matched.fit,
    }


def _stored_burdens():
    """The figures are made up."""
    levels = {"exposure": ["smoking"] * 2, "level": ["former", "current"]}
    prevalence = [
        {"exposure": "smoking", "level": "former", "prevalence": "25% (22-28)"},
        {"exposure": "smoking", "level": "current", "prevalence": "20% (18-22)"},
        {"exposure": "sbp", "sex": "F", "mean": "126 (125-127)", "sd": 19},
        {"exposure": "sbp", "sex": "M", "mean": "131 (130-132)", "sd": 17},
    ]
    risks = [
        {"exposure": "smoking", "level": "former", "rr": "1.2 (1.1-1.3)"},
        {"exposure": "smoking", "level": "current", "rr": "1.8 (1.5-2.2)"},
        {"exposure": "sbp", "disease": "stroke", "rr": "1.3 (1.2-1.4)", "per": 10, "threshold": 115},
    ]
    cases = {"disease": ["stroke", "stroke", "cancer", "cancer"], "sex": [*"FMFM"], "cases": [2100, 1900, 900, 1300]}
    tables = pd.DataFrame(prevalence), pd.DataFrame(risks), cases
    targets = {"smoking": ar.partly(ar.recode({"current": "former"}), 0.5), "sbp": ar.shift(-5)}
    return {
        "burden": ar.burden(*tables, nsim=512, seed=1),
        "burden_targets": ar.burden(*tables, baseline=targets, communality={"smoking": 0.4, "sbp": 0.2}, nsim=512),
        "burden_of_cases": ar.burden(levels | {"case_prevalence": [0.3, 0.25]}, levels | {"rr": [1.2, 1.8]}, nsim=0),
        "burden_curve": ar.burden(
            {"exposure": ["alcohol"] * 3, "dose": [0, 20, 60], "prevalence": [0.3, 0.5, 0.2]},
            {"exposure": ["alcohol"] * 3, "dose": [0, 30, 60], "rr": ["1 (ref)", "1.3 (1.1-1.5)", "2.0 (1.6-2.5)"]},
            nsim=512,
        ),
    }


def follow_ups(things):
    """The figures of one more question to each."""

    def frame(*answers):
        frames = [answer if isinstance(answer, pd.DataFrame) else answer.to_frame() for answer in answers]
        return [figure for each in frames for figure in each.to_numpy(float).ravel().tolist() if not np.isnan(figure)]

    since_0_2 = {
        "sample_size": lambda size: [size.cases, size.controls],
        "cox": lambda result: frame(result, result.by("sex"), result.hazard_ratios()),
        "cox_horizon": lambda result: frame(result, result.over_time([2, 5]), result.time_gained()),
        # Questions to a window are in calls/models.py, where a correction can list them.
        "cox_window": frame,
        "cox_causes": lambda result: frame(result, result.risks(), result.hazard_ratios("cancer")),
        "over_time": lambda answers: frame(answers.contrast(2, 5)),
        "firth": lambda result: frame(result, result.by("sex")),
        "log_binomial": lambda result: frame(result, result.among_exposed(), result.table()),
        "fit": lambda fit: frame(fit.params, fit.bse, fit.predict(pd.DataFrame({"sex": ["Male"], "sbp": [150]}))),
        "matched_fit": lambda fit: frame(fit.params, fit.bse),
        "burden": lambda burden: frame(burden, burden.partition(by="disease", measure="cases"), burden.table()),
        "burden_targets": lambda burden: frame(burden, burden.by_exposure(), burden.by("sex")),
        "burden_of_cases": lambda burden: frame(burden, burden.by_level("smoking")),
        "burden_curve": lambda burden: frame(burden, burden.sweep("alcohol", [10, 30], ar.cap)),
    }
    return {name: ask(things[name]) for name, ask in since_0_2.items() if name in things} | {
        "targets": frame(things["targets"]) + frame(things["targets"].partition()),
        "bootstrap": [*things["bootstrap"].conf_int(method="bca"), *frame(things["bootstrap"].by("age"))],
        "survey": frame(things["survey"]) + frame(things["survey"].by("race")),
        "estimates": frame(things["estimates"].contrast("smoke", "alcohol")),
        "estimate": list(things["estimate"].conf_int(method="bca")),
        "levin": frame(things["levin"]),
        "two_by_two": frame(things["two_by_two"].risk_difference()),
        "levels": frame(things["levels"].by_level()),
        "strata": frame(things["strata"].attributable_risk("case-load")),
        "homogeneity": [things["homogeneity"].p_value],
        "pairs": frame(things["pairs"].attributable_risk()),
    }


def parameters(function):
    """Each parameter's name, kind and default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    """Signatures by name, and every other promise as one line."""
    things, signatures, lines = stored(), {}, set()
    public = {name: getattr(ar, name) for name in ar.__all__}
    public |= {f"datasets.{name}": getattr(ar.datasets, name) for name in ar.datasets.__all__}
    for name, value in public.items():
        signatures[name] = parameters(value) if name not in ("Result", "Burden") else []
        for member in dir(value) if inspect.isclass(value) else ():
            if not member.startswith("_") and not hasattr(ValueError, member):
                signatures[f"{name}.{member}"] = parameters(getattr(value, member))
    # A fit's attributes are statsmodels', and change with its version.
    for name, thing in ((name, thing) for name, thing in things.items() if not name.endswith("fit")):
        lines |= {f"attribute {name}.{key}" for key in dir(thing) if key[0] != "_" and not hasattr(str, key)}
    result = things["bootstrap"]
    frames = {"odds_ratios": result.odds_ratios(), "lack_of_fit": result.lack_of_fit(), "result": result.to_frame()}
    frames |= {"shares": things["estimates"].to_frame(), "limits": things["estimates"].conf_int()}
    frames |= {f"{name}.table": things[name].table() for name in ("bootstrap", "log_binomial", "cox_horizon", "burden")}
    frames |= {"formatted table": result.table(formatted=True), "hazard_ratios": things["cox"].hazard_ratios()}
    frames |= {"proportional hazards": things["cox"].lack_of_fit()}
    lines |= {f"frame {name}: {list(frame.columns)} by {list(frame.index)}" for name, frame in frames.items()}
    lines |= {f"catalogue {column}" for column in ar.datasets.describe()}
    lines |= {f"data {name}.{column}" for name in ar.datasets.describe().index for column in ar.datasets.load(name)}
    for name, command in main.commands.items():
        for option in command.params:
            takes = "a flag" if getattr(option, "is_flag", False) else f"{option.nargs} values"
            lines |= {f"option {name} {each}: {takes}" for each in (*option.opts, *option.secondary_opts)}
            lines |= {f"option {name} {each}: repeats" for each in option.opts if option.multiple}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        CliRunner().invoke(main, ["burden", "--template", "template.xlsx"])
        for name, command in COMMANDS.items():
            printed = [CliRunner().invoke(main, [*command, "--format", form]).stdout for form in ("json", "csv")]
            lines |= {f"json {name}{path}" for path in _paths(json.loads(printed[0]))}
            lines.add(f"csv {name}: {printed[1].splitlines()[0]}")
    return {"signatures": signatures, "lines": sorted(lines)}


def _paths(value):
    if isinstance(value, dict):
        return {f".{key}{path}" for key, inner in value.items() for path in {"", *_paths(inner)}}
    return {f"[]{path}" for inner in value for path in _paths(inner)} if isinstance(value, list) else set()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ar.AttribriskWarning)
    folder, things = Path(sys.argv[1]), stored()
    folder.mkdir(exist_ok=True)
    (folder / "stored.pickle").write_bytes(pickle.dumps(things))
    record = {"pandas": pd.__version__, "answers": follow_ups(things), "summary": str(things["summary"]), **interface()}
    entries = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.pop("signatures").items())
    text = json.dumps(record, indent=1)[:-2] + ',\n "signatures": {\n ' + ",\n ".join(entries) + "\n }\n}\n"
    (folder / "record.json").write_text(text)
