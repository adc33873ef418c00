"""Tell from their labels which levels are the non-cases or the unexposed.

A *denial* is a label that reads as the absence of something, such as "No", "Never" or "Non-smoker".
"""

import re
from collections.abc import Sequence
from itertools import product

from attribrisk_py.errors import as_text

NON_CASES = {"no", "n", "false", "f", "0", "control", "controls", "ctrl", "non-case", "noncase", "non case"}
NON_CASES |= {"nein", "nee", "nej", "non", "não", "kontrolle", "témoin", "controle"}
NON_CASES |= {"not case", "negative", "neg", "absent", "alive", "healthy", "unaffected", "no event", "no disease"}
CASES = {"yes", "y", "true", "t", "1", "case", "cases", "positive", "pos", "present", "dead", "died", "deceased"}
CASES |= {"ja", "oui", "si", "sí", "sim", "fall", "cas", "caso"}
CASES |= {"diseased", "disease", "ill", "sick", "affected", "event"}

_DENIAL = re.compile(
    r"(no|not|non|never|without|kein\w*|sans|sin)\b|(none|un-?exposed|nonexposed|nonsmokers?|noncases)$"
)
_PLAIN_DENIAL = re.compile(
    r"none|never|nil|un-?exposed|(no|not|non|never)\W*(exposed|exposure|smok\w+|drink\w+|drank|used|users?)"
)
_GOOD_OUTCOME = re.compile(
    r"surviv|alive|\bliv(e|ing)\b|viable|recover|respon|heal|cure|remission|improv|succe|control|suppress|adheren|"
    r"complian|function|immune|union|free\b|\b(well|normal)\b"
)
_NO_ANSWER = re.compile(r"(no|not)\W+(answer|applic|avail|data|known|record|report|respon|stated|sure)")
_NUMBERING = re.compile(r"^[(\[]?\d+\s*(?:[.:)=\]]|- )\s*(?=[^\W\d])")
# Each as (non-case, case)
_OUTCOME_PAIRS = {("unchecked", "checked"), *product(("lived", "living", "survived"), ("died", "dead", "deceased"))}


def word_of(level: object) -> str:
    """A label in lower case, without the code that some programs print before it: "2. No" becomes "no"."""
    return _NUMBERING.sub("", as_text(level).strip()).casefold()


def is_denial(level: object) -> bool:
    """Whether a level reads like the absence of something: "No", "No cancer", "Non-smoker", "Unexposed"."""
    word = word_of(level)
    return word in NON_CASES or bool(_DENIAL.match(word) and not _NO_ANSWER.match(word))


def is_plain_denial(level: object) -> bool:
    """Whether it is a usual word for the unexposed. "Non-adherent" and "No qualifications" may be exposures."""
    return word_of(level) in NON_CASES or _PLAIN_DENIAL.fullmatch(word_of(level)) is not None


def puts_in_order(level: object) -> bool:
    """Whether a table class takes this level as the unexposed or the non-cases, wherever it stands.

    A label such as "Never screened" does not count, because it is just as often the exposure.
    """
    return is_plain_denial(level) or (is_denial(level) and not word_of(level).startswith("never"))


def negates(level: object, other: object, words: str = "no|not|non|never|without") -> bool:
    """Whether `level` is `other` with one of these words before it, as "No cancer" is for "Cancer"."""
    thing = re.escape(word_of(other).removeprefix("with "))
    return re.fullmatch(rf"({words})[\W_]+{thing}", word_of(level)) is not None


def is_absence_of(level: object, other: object) -> bool:
    """Whether `level` denies `other`, as "No cancer" denies "Cancer".

    The absence of a good outcome, as in "Not recovered", could be the disease. So it does not count.
    """
    return is_denial(level) and word_of(level).endswith(word_of(other)) and not _GOOD_OUTCOME.search(word_of(other))


def non_case_of_pair(levels: Sequence[object], negations: str = "no|not|non|without") -> int | None:
    """The position of the non-case, if two levels are X and "no X", died and lived, or checked and unchecked."""
    if len(levels) != 2:
        return None
    for position, (level, other) in enumerate([levels, levels[::-1]]):
        if (word_of(level), word_of(other)) in _OUTCOME_PAIRS:
            return position
        if negates(level, other, negations) and not _GOOD_OUTCOME.search(word_of(other)):
            return position
    return None


def denials(levels: Sequence[object]) -> list[int]:
    """The positions of the levels that are denials. "F" counts only beside "T", and "N" only beside "Y"."""
    words = [word_of(level) for level in levels]
    partners = {"f": "t", "n": "y"}  # on their own, these letters could mean female or north
    return [i for i, word in enumerate(words) if is_denial(levels[i]) and partners.get(word, word) in words]


def unexposed_level(levels: Sequence[object]) -> int | None:
    """The position of the level that reads as unexposed: the first level if it is a denial, or else the only denial."""
    found = denials(levels)
    return found[0] if len(found) == 1 or 0 in found else None
