"""The columns that each input table can have, and how a user's headers are read as those."""

import difflib
import re
from collections.abc import Iterable, Sequence

from attribrisk_py.columns.names import plain
from attribrisk_py.errors import did_you_mean, show, warn

STRATA = ("sex", "age", "area", "disease", "year")
# The names that a column can have for each meaning, in order of preference. Those that end in _name are GBD's.
ROLES = {
    "sex": ("sex", "sex_name", "gender"),
    "age": ("age", "age_name", "age_group", "age_group_name", "agegroup", "age_band", "ageband"),
    "area": ("area", "location", "location_name", "country"),
    "disease": ("disease", "cause", "cause_name"),
    "measure": ("measure", "measure_name"),
    "metric": ("metric", "metric_name"),
    "rei": ("rei", "rei_name"),  # GBD's risk factor, aetiology or impairment
    "unit": ("unit", "units", "dose_unit", "exposure_unit"),
}
_DOWNLOADED_LIMITS = {"95%_ui_low": "lower", "95%_ui_high": "upper"}  # GLOBOCAN's
_DOWNLOADED_COUNTS = ("val", "number")  # what GBD and GLOBOCAN call the column cases
_LIMITS = ("lower", "upper", "se")
COLUMNS = {
    "cases": ("cases", *_LIMITS),
    "prevalence": (
        "exposure",
        "level",
        "prevalence",
        "case_prevalence",
        "dose",
        "mean",
        "sd",
        "distribution",
        *_LIMITS,
    ),
    "risks": ("exposure", "level", "rr", "crude_rr", "per", "threshold", "optimum", "dose", *_LIMITS),
    "baseline": (),  # its columns of targets are read apart
}
_ARGUMENTS = {"correlation": "rr_correlation", "rr_correlation": "rr_correlation", "communality": "communality"}
# Columns that never name strata.
REMARK = re.compile(r"(.*_)?(source|note|comment|remark|ref|reference|citation|url|doi|unit|population)s?(_.*)?")
# Other names for limits and standard errors, such as "lb", "u95", "conf.low" and "std_error".
_LIKE_LIMITS = re.compile(
    r"(?!(.*[^a-z])?(age|dose|year|weight))(.*[^a-z])?"
    r"(lower|upper|lwr|upr|ci|ui|cri|[lu](c[il]|[lb]|95)|95[lu]|sem?|st(d|andard)?[._]*err(or)?|variance|moe"
    r"|(lower|upper)(ci|cl|limit|bound)|ci(low(er)?|up(per)?|high)|conf(idence)?[._]?(int(erval)?|limit)s?)([^a-z].*)?"
    r"|((rr|prev(alence)?|mean|cases|conf|95%?)[._]*)?(low?|hi(gh)?|up)([._]*(95%?|limit|bound|rr))?"
    r"|(rr|prev(alence)?|cases)[._](min|max|[lu])|[pq]?(2|97)[._]5_?%?"
)
_LIMIT_OF_A_DOSE = re.compile(r"(threshold|optimum|sd)_(lower|upper|low|high|lb|ub|min|max|se|ci)")
# A name, then perhaps "%", then perhaps "95% CI", as in "RR (95% CI)" and "Prevalence, %".
_HEADER = re.compile(
    r"(?P<name>[a-z_]+?)(?P<percent>[_,(\[]+(?:in_)?(?:%|percent)[)\]]?|%)?"
    r"([_,;(\[]+(?:95_?%_?)?[cu]i(?:_?95_?%)?[)\]]?)?"
)
_CAN_BE_PERCENT = ("prevalence", "case_prevalence", *_LIMITS)


def column_name(header: object) -> str:
    """The header in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[ -]", "_", plain(str(header)))


def read(table: str, headers: Iterable[object]) -> tuple[list[str], set[str]]:
    """The names of the columns, and the set of those whose headers say that they hold percentages."""
    names = [column_name(header) for header in headers]
    in_percent = set()
    for i, found in enumerate(map(_HEADER.fullmatch, names)):
        if not found or found["name"] not in COLUMNS[table] or found["name"] in names:
            continue
        if not found["percent"]:
            names[i] = found["name"]
        elif table == "prevalence" and found["name"] in _CAN_BE_PERCENT:
            names[i] = found["name"]
            in_percent.add(found["name"])
    counts = [name for name in _DOWNLOADED_COUNTS if name in names]
    if table == "cases" and counts and "cases" not in names:
        names[names.index(counts[0])] = "cases"
        names = [_DOWNLOADED_LIMITS.get(name, name) for name in names]
    return names, in_percent


def check_unknown(table: str, columns: Sequence[str]) -> None:
    """Warn of each unknown column that seems meant to count, since it will be ignored."""
    if table == "baseline":  # whose unknown columns are refused
        return
    absent = [column for column in COLUMNS[table] if column not in columns]
    for column in columns:
        if column not in (*COLUMNS[table], *STRATA) and (mend := _mend(table, column, absent)):
            warn(f"The column {show(column)} of {table} was ignored. {mend} If it is not meant to count, drop it.")


def _mend(table: str, column: str, absent: list[str]) -> str | None:
    """How to make an unknown column count, or None if nothing suggests that it should."""
    if column in _ARGUMENTS:
        return f"Pass it as the argument {_ARGUMENTS[column]}."
    if table != "cases" and column in ("threshold", "optimum", "crude_rr"):
        return "It belongs in risks."
    if table != "cases" and column in ("case_prevalence", "distribution"):
        return "It belongs in prevalence."
    if found := _LIMIT_OF_A_DOSE.fullmatch(column):
        return f"Type the limits beside each {found[1]}, as in 4 (2-6)."
    near = [known for known in absent if difflib.SequenceMatcher(None, column, known).ratio() > 0.8]
    near += [known for known in absent if known in column.split("_") and known in ("threshold", "distribution")]
    if near:
        return did_you_mean(near[0], near).strip()
    if _LIKE_LIMITS.fullmatch(column) and "lower" in absent and "se" in absent:
        return "If it holds limits or a standard error, name the columns lower and upper, or se."
    return None
