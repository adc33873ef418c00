"""Wilkinson and Rogers' term algebra, with R's operators and precedence.

patsy has the same algebra, but no `.` or `%in%`, and it would expand a product of thirty factors before anyone
could refuse it.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.formula.tokens import Token, Tokens, continues_operand, source, syntax_error

# A term is a product of variables, each known by its number.
Term = frozenset[int]
_VALUE_OPERATORS = ("<", ">", "<=", ">=", "==", "!=", "&", "!")


class TermReader:
    """Reads the right-hand side, with one method for each level of precedence, from + and - down to an operand.

    `variable` gives an operand's number, and `dot` the numbers of the variables that `.` stands for.
    """

    def __init__(self, formula: str, variable: Callable[[Tokens], int], dot: Callable[[], list[int]]) -> None:
        self.intercept = True
        self._formula, self._variable, self._dot = formula, variable, dot
        self._tokens: Tokens = ()
        self._at = 0

    def read(self, tokens: Tokens) -> list[Term]:
        outer = self._tokens, self._at  # brackets are read by calling this again
        self._tokens, self._at = tokens, 0
        terms = self._sum()
        if self._at < len(tokens):
            raise self._unexpected()
        self._tokens, self._at = outer
        return terms

    def _sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if sign == "+" and self._take("-"):  # as in x + -1
                sign = "-"
            token = self._next()
            if token and token.kind == "number" and token.text in ("0", "1"):
                self._at += 1
                self.intercept = (token.text == "1") == (sign == "+")
            elif sign == "+":
                terms = _distinct([*terms, *self._product()])
            else:
                removed = set(self._product())
                terms = [term for term in terms if term not in removed]
            sign = self._take("+", "-")
        return terms

    def _product(self) -> list[Term]:
        left = self._nesting()
        while operator := self._take("*", "/"):
            right = self._nesting()
            # a * b is a + b + a:b, and (a + b) / c is a + b + a:b:c.
            more = [*right, *_cross(left, right)] if operator == "*" else _cross([Term().union(*left)], right)
            left = _distinct([*left, *more])
        return left

    def _nesting(self) -> list[Term]:
        left = self._interaction()
        while self._take("%in%"):
            left = _cross(left, [Term().union(*self._interaction())])
        return left

    def _interaction(self) -> list[Term]:
        left = self._power()
        while self._take(":"):
            left = _cross(left, self._power())
        return left

    def _power(self) -> list[Term]:
        start = self._at
        terms = base = self._operand()
        if self._take("^", "**"):
            order = self._next()
            if not order or not order.text.isdecimal() or not 0 < int(order.text[:9]) < 1000:
                raise self._unexpected("a power that is not a small whole number. Put arithmetic inside I()")
            self._at += 1
            if len(base) == 1:
                text = source(self._formula, self._tokens[start : self._at])
                warn(
                    f"In a formula {text} crosses a term with itself and adds nothing. For the power, write I({text})."
                )
            for _ in range(min(int(order.text), len(base)) - 1):
                terms = _cross(terms, base)
        return terms

    def _operand(self) -> list[Term]:
        token = self._next()
        if token is None or not (token.kind in ("name", "quoted") or token.is_("(", ".")):
            raise self._unexpected()
        start = self._at
        self._at += 1
        if token.is_("."):
            return [Term([number]) for number in self._dot()]
        while (following := self._next()) and continues_operand(following):
            self._at += 1
        tokens = self._tokens[start : self._at]
        if len(tokens) == 1 and token.inside and not _is_a_value(token.inside):
            return self.read(token.inside)
        return [Term([self._variable(tokens)])]

    def _next(self) -> Token | None:
        return self._tokens[self._at] if self._at < len(self._tokens) else None

    def _take(self, *operators: str) -> str:
        """If the next token is one of these operators, move past it and return it. Otherwise return no text."""
        token = self._next()
        if token is None or not token.is_(*operators):
            return ""
        self._at += 1
        return token.text

    def _unexpected(self, problem: str = "") -> AttribriskError:
        token = self._next()
        if token is None:
            return syntax_error(self._formula, self._tokens[-1].start, problem or "an operator with no term after it")
        if token.is_("|", "||"):
            mend = "Random effects are not fitted: use cluster= for groups, strata() for matched sets, I() for 'or'"
        elif token.kind in ("name", "quoted"):
            mend = "Join terms with +, and put a column name with spaces in `back quotes`"
        else:
            mend = "Put arithmetic and comparisons inside I() or expos(), and odd column names in `back quotes`"
        return syntax_error(self._formula, token.start, problem or f"an unexpected {token.text!r}. {mend}")


def _is_a_value(tokens: Tokens) -> bool:
    """R reads (bmi >= 25) and (x %in% c(1, 2)) as variables, not as groups of terms."""
    tests_membership = any(a.is_("%in%") and b.text == "c" for a, b in pairwise(tokens))
    return tests_membership or any(token.is_(*_VALUE_OPERATORS) for token in tokens)


def _cross(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(a | b for a in left for b in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    seen: dict[Term, None] = {}
    for term in terms:
        seen[term] = None
        if len(seen) > limits.TERMS:
            raise AttribriskError(f"The formula expands to more than {limits.TERMS:,} terms. Use fewer interactions.")
    return list(seen)
