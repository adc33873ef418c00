"""Report the columns of `prevalence` or `risks` that match no column of `cases`, and warn if they may name strata.

Such a column is ignored, so a row that was meant for some strata would serve them all.
"""

import re

from attribrisk_py.columns.names import find, plain
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import as_text, listing, note, show, warn
from attribrisk_py.published.inputs import area_na
from attribrisk_py.published.inputs.headers import ROLES, STRATA
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.join.matcher import Matcher

# Like a source, these say where a figure comes from. So does a year, which is often that of publication.
_ORIGIN = re.compile(r"(.*_)?(study|studies|authors?|survey|adjusted|adjustment)(_.*)?|year")
_OF_AN_AREA = re.compile(r"location|spatial|code")
_MEASURE = re.compile(r"death|inciden|daly|yll|yld")
_SOME_PEOPLE = {
    "age": re.compile(r"\b(adults?|child\w*|adolescents?|infants?|elderly|aged?|years)\b|\d ?\+|\b\d\d? ?- ?\d\d\b"),
    "sex": re.compile(r"^(?!.*\b(and|both)\b).*\b((wo)?men|(fe)?males?|boys|girls)\b"),
}


def check(matcher: Matcher) -> None:
    table = matcher.table
    if matcher.ignored:
        note(f"These columns of {table.name} name no stratum of cases, and were ignored: {listing(matcher.ignored)}.")
    doubtful = [column for column in matcher.ignored if _may_name_strata(matcher, column)]
    if _population_is_narrower(matcher):
        doubtful.append("population")
    for column in doubtful:
        warn(
            f"The column {show(column)} of {table.name} was ignored, so its rows for "
            f"{listing(table.labels(column).values, 3)} serve every stratum. If it names strata, give cases a column "
            "with the same name and labels. If not, drop it or name it 'note'."
        )


def _may_name_strata(matcher: Matcher, column: str) -> bool:
    table, strata = matcher.table, matcher.strata
    labels = table.labels(column).values
    if all(reads_as_total(label, names_stratum=True) for label in labels) or _ORIGIN.fullmatch(column):
        return False
    if column in ROLES["measure"] and strata.cases is not None and _is_of_another_measure(labels, strata.cases):
        return True
    if column in strata.labels and column not in (*ROLES["measure"], *ROLES["metric"]):
        return bool((find(labels, strata.labels[column].values) < 0).any())  # such as Kenya, for the cases of Peru
    if {"age", "sex"} & set(column.split("_")) & _varying_roles(matcher):  # such as min_age
        return True
    is_place = area_na.names_places(column)
    areas = [link.codes + 1 for link in matcher.links if link.role == "area"]
    if (is_place or _OF_AN_AREA.search(column)) and areas and not varies_within(table.labels(column).codes, areas[0]):
        return False  # the code or the region of an area that was matched
    if column not in STRATA and not is_place and not any(isinstance(label, str) for label in labels):
        return False
    if any((find(labels, strata.labels[other].values) >= 0).all() for other in _unmatched(matcher)):
        return True
    # A single label, such as the disease or the country, may just describe the whole analysis.
    is_risk = table is not strata.prevalence
    is_risk_of_some = is_risk and (column == "sex" or (column == table.named("age") and strata.cases is not None))
    return len(labels) > 1 or is_risk_of_some or _has_a_rival(matcher, column)


def _is_of_another_measure(labels: list[object], cases: InputTable) -> bool:
    """Whether rows for deaths serve incident cases, or the like. A measure can also be "odds ratio"."""
    own, counted = (
        set(_MEASURE.findall(plain(" ".join(map(as_text, each))).replace("mortal", "death")))
        for each in (labels, cases.labels("measure").values)
    )
    return bool(own and counted and own.isdisjoint(counted))


def _population_is_narrower(matcher: Matcher) -> bool:
    """Whether a column named population says "adults" or "men", and the cases are divided by age or by sex."""
    labels = [plain(as_text(label)) for label in matcher.table.labels("population").values if isinstance(label, str)]
    roles = _varying_roles(matcher) & _SOME_PEOPLE.keys()
    return any(_SOME_PEOPLE[role].search(label) for role in roles for label in labels)


def _unmatched(matcher: Matcher) -> set[str]:
    """The columns by which the cases vary, and the table does not. A code such as age_id goes with its name."""
    varying = {column for column, own in matcher.strata.labels.items() if len(own.values) > 1}
    return {column for column in varying if not column.endswith("_id")} - {link.column for link in matcher.links}


def _varying_roles(matcher: Matcher) -> set[str]:
    return {matcher.strata.roles.get(column, "") for column in _unmatched(matcher)}


def _has_a_rival(matcher: Matcher, column: str) -> bool:
    """Whether the cases vary by a column that the table lacks, and that could be this one under another name."""
    roles = matcher.strata.roles
    rivals = _unmatched(matcher)
    if matcher.table is matcher.strata.prevalence:
        rivals = {rival for rival in rivals if roles.get(rival) != "disease"}
    own_role = next((role for role in STRATA if matcher.table.named(role) == column), None)
    if own_role:
        rivals = {rival for rival in rivals if roles.get(rival, own_role) == own_role}
    return bool(rivals)
