"""Rewrite one variable's tokens, in R's spelling or patsy's, as Python source.

Every name becomes a numbered placeholder, so a column's name never reaches Python's parser. R's `!`, `&` and `|` bind
like Python's `not`, `and` and `or`, and become those. R's `:` and `%op%` bind tighter than `*`, as no Python operator
does, so they become calls on the operands beside them.
"""

import ast
import keyword
import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula import operators
from attribrisk_py.formula.functions import FUNCTIONS
from attribrisk_py.formula.scope import Scope
from attribrisk_py.formula.tokens import CLOSING, Token, Tokens, continues_operand

_SPELLINGS = {"^": "**", "!": "not", "&": "and", "&&": "and", "|": "or", "||": "or"}
_TIGHT = {":": operators.sequence, "%in%": operators.member, "%%": operators.modulo, "%/%": operators.quotient}
_MARKERS = {
    "expos": "expos() must be outermost: write expos(log(x)), not log(expos(x)).",
    "strata": "strata() must be a term of its own.",
    "offset": "offset() must be a term of its own.",
    "cbind": "cbind(cases, non_cases) must be the whole response.",
    "Surv": "Surv(time, event) must be the whole response.",
    "cluster": "cluster() must be a term of its own.",
}


class _Piece(NamedTuple):
    """The Python source of an operator, or of an operand with its calls, indexes and attributes."""

    text: str
    is_operand: bool


class Translator:
    """Translates the variables of one formula. `columns` and `objects` say what each placeholder stands for."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.columns: dict[str, Hashable] = {}
        self.objects: dict[str, Any] = {}
        self._bound: set[str] = set()  # parameters of a lambda or comprehension

    def python(self, tokens: Tokens, bracket: str = "(") -> str:
        """The Python source of some tokens. `bracket` is the one that encloses them."""
        pieces: list[_Piece] = []
        # In a dict or a slice, a colon is Python's and not R's sequence 1:3.
        colon_is_python = bracket == "{" or (bracket == "[" and not any(token.is_(",") for token in tokens))
        for i, token in enumerate(tokens):
            if i and _is_call_of_q(tokens[i - 1], token):
                continue  # it was translated along with its Q
            following = tokens[i + 1] if i + 1 < len(tokens) else None
            after_operand = bool(pieces) and pieces[-1].is_operand
            if after_operand and continues_operand(token):
                suffix = self._group(token) if token.kind == "group" else token.text
                pieces[-1] = _Piece(pieces[-1].text + suffix, is_operand=True)
            elif token.is_(":") and (colon_is_python or _Piece("lambda", is_operand=False) in pieces):
                pieces.append(_Piece(" :", is_operand=False))  # the space hides it from `_call_tight_operators`
            elif token.kind == "operator":
                pieces.append(_Piece(_SPELLINGS.get(token.text, token.text), is_operand=False))
            elif token.kind == "name" and self._is_keyword(token.text, after_operand, following):
                pieces.append(_Piece(token.text, is_operand=token.text in ("True", "False", "None")))
                if token.text in ("lambda", "for") and following:
                    self._bound.add(following.text)
            elif following and _is_call_of_q(token, following):
                name = ast.literal_eval(_escaped(following.inside[0].text))
                pieces.append(_Piece(self.column(self.scope.use_column(name)), is_operand=True))
            else:
                pieces.append(_Piece(self._operand(token, following), is_operand=True))
        return _joined(self._call_tight_operators(pieces))

    def column(self, label: Hashable) -> str:
        return _placeholder(self.columns, "_column", label, lambda known: known == label)

    def _object(self, value: Any) -> str:
        return _placeholder(self.objects, "_object", value, lambda known: known is value)

    def _group(self, token: Token) -> str:
        return token.text + self.python(token.inside, token.text) + CLOSING[token.text]

    def _operand(self, token: Token, following: Token | None) -> str:
        if token.kind == "group":
            return self._group(token)
        if token.kind == "number":
            return re.sub(r"^0+(?=\d)", "", token.text.removesuffix("L"))  # R allows 007 and 7L
        if token.kind == "string":
            return _escaped(token.text)
        if token.kind == "quoted":
            return self.column(self.scope.use_column(re.sub(r"\\([`\\])", r"\1", token.text[1:-1])))
        if following and following.is_("="):  # an argument's name, as in R's na.rm or Boundary.knots
            return token.text.replace(".", "_").lower() if "." in token.text else token.text
        return self._name(token.text, called=following is not None and following.is_("("))

    def _name(self, name: str, *, called: bool) -> str:
        """Translate a name. Its dots may be part of it, as in R's as.numeric, or mark attributes, as in np.log."""
        scope = self.scope
        if called and name in _MARKERS:
            raise AttribriskError(f"The formula has {name}() where it cannot be used. {_MARKERS[name]}")
        parts = name.split(".")
        if parts[0] in self._bound and not scope.has_column(parts[0]):
            return name
        if called and (name in FUNCTIONS or len(parts) == 1):
            return self._object(scope.value(name, called=True))
        is_in_library = called and parts[0] in ("np", "pd") and hasattr(scope.value(parts[0], called=False), parts[1])
        if not is_in_library and (column := self._column_with_attributes(parts, called=called)):
            return column
        if (label := scope.use_vector(parts[0])) is not None:
            return ".".join([self.column(label), *parts[1:]])
        return self._object(self._look_up(name, called=called))

    def _column_with_attributes(self, parts: list[str], *, called: bool) -> str | None:
        """Translate a name that starts with a column's, as smoke.str.lower and born.dt.year do. The longest wins."""
        longest = len(parts) - 1 if called else len(parts)
        for length in range(longest, 0, -1):
            head, rest = ".".join(parts[:length]), parts[length:]
            if self.scope.has_column(head) and (called or not rest or rest[0] in ("dt", "str", "cat", "values")):
                return ".".join([self.column(self.scope.use_column(head)), *rest])
        return None

    def _look_up(self, name: str, *, called: bool) -> Any:
        """The object that a name stands for. If its dots lead to no attribute, they are taken as part of the name."""
        first, *attributes = name.split(".")
        if attributes and not self.scope.knows(first):
            return self.scope.value(name, called=called)
        value = self.scope.value(first, called=False)
        for attribute in attributes:
            if not hasattr(value, attribute):
                return self.scope.value(name, called=called)
            value = getattr(value, attribute)
        return value

    def _is_keyword(self, name: str, after_operand: bool, following: Token | None) -> bool:
        """Whether a name is meant as Python's keyword, and not as a column that is called `class` or `in`."""
        if not keyword.iskeyword(name):
            return False
        if after_operand or (following is not None and following.kind != "operator"):
            return True
        return name in ("True", "False", "None") and not self.scope.has_column(name)

    def _call_tight_operators(self, pieces: list[_Piece]) -> list[_Piece]:
        """Replace each of R's `:` and `%op%`, in that order, by a call on the operands beside it."""
        for spellings in ((":",), ("%in%", "%%", "%/%")):
            while at := _find_operator(pieces, spellings):  # one at position 0 has no left side, and is left alone
                start, stop = _start_of_left_side(pieces, at), _stop_of_right_side(pieces, at)
                function = self._object(_TIGHT[pieces[at].text])
                call = f"{function}({_joined(pieces[start:at])}, {_joined(pieces[at + 1 : stop])})"
                pieces[start:stop] = [_Piece(call, is_operand=True)]
        return pieces


def _find_operator(pieces: list[_Piece], spellings: tuple[str, ...]) -> int | None:
    return next((i for i, piece in enumerate(pieces) if piece.text in spellings and not piece.is_operand), None)


def _start_of_left_side(pieces: list[_Piece], at: int) -> int:
    """Powers and a minus sign bind tighter than the operator `at`, so they belong to its operand."""
    start = at - 1
    while start >= 2 and pieces[start - 1].text == "**":
        start -= 2
    has_sign = start > 0 and pieces[start - 1].text == "-" and (start == 1 or not pieces[start - 2].is_operand)
    return start - 1 if has_sign else start


def _stop_of_right_side(pieces: list[_Piece], at: int) -> int:
    last = at + 1
    while last + 1 < len(pieces) and (not pieces[last].is_operand or pieces[last + 1].text == "**"):
        last += 1
    return last + 1


def _joined(pieces: list[_Piece]) -> str:
    return " ".join(piece.text for piece in pieces)


def _escaped(string: str) -> str:
    """Double each backslash that escapes nothing. The string means the same, and Python does not warn of it."""
    if string.startswith("r"):
        return string
    return re.sub(
        r"\\(.)", lambda found: found[0] if found[1] in "\\'\"abfnrtvxNuU01234567" else "\\" + found[0], string
    )


def _is_call_of_q(name: Token, bracket: Token) -> bool:
    """Whether two tokens are patsy's Q("a column's name")."""
    is_q = name.kind == "name" and name.text == "Q"
    return is_q and bracket.is_("(") and len(bracket.inside) == 1 and bracket.inside[0].kind == "string"


def _placeholder(known: dict[str, Any], prefix: str, value: Any, is_same: Callable[[Any], bool]) -> str:
    """The name that `value` has among the `known` placeholders. It is added if it is new."""
    name = next((name for name, held in known.items() if is_same(held)), f"{prefix}{len(known)}")
    known[name] = value
    return name
