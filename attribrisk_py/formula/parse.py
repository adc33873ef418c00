"""Read a formula: its response, terms, exposures, matched sets and offsets."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.expression import Expression
from attribrisk_py.formula.scope import Scope
from attribrisk_py.formula.terms import TermReader
from attribrisk_py.formula.tokens import Tokens, arguments_of, source, split, tokenize
from attribrisk_py.formula.translate import Translator

_EXAMPLE = "as in 'cases ~ age + expos(smoke)'"
_SPECIAL = ("strata", "offset", "cluster")  # these are written as terms, but get no coefficient
_SURV = ("time", "time2", "event")  # R's names for the arguments of Surv()


@dataclass(frozen=True)
class Response:
    """The left-hand side of a formula."""

    text: str
    function: str  # "cbind", "Surv", or "" for a single expression
    parts: tuple[Expression, ...]  # that expression, or the function's arguments. The event of Surv() comes last

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return tuple(label for part in self.parts for label in part.columns)

    @property
    def outcomes(self) -> set[Hashable]:
        """The columns that cannot also be terms. A time of entry, such as age, can be one and is left out."""
        return set(self.columns) - set(self.parts[0].columns if len(self.parts) == 3 else ())


@dataclass(frozen=True)
class Formula:
    """A formula that has been read, but not yet evaluated. `terms` and `exposures` are positions in `variables`."""

    text: str
    response: Response
    variables: tuple[Expression, ...]
    terms: tuple[tuple[int, ...], ...]
    exposures: tuple[int, ...]
    intercept: bool
    strata: tuple[Expression, ...]
    offsets: tuple[Expression, ...]
    clusters: tuple[Expression, ...]
    mediators: tuple["Formula", ...] = ()  # see `graph.py`

    @property
    def causes(self) -> list[Hashable]:
        """The columns on the right-hand side that act on the response."""
        acting = (*self.variables, *self.offsets, *self.strata)
        return list(dict.fromkeys(label for expression in acting for label in expression.columns))

    @property
    def exposure_columns(self) -> list[Hashable]:
        return list(dict.fromkeys(label for i in self.exposures for label in self.variables[i].columns))

    @property
    def written_terms(self) -> tuple[tuple[str, ...], ...]:
        """Each term as the texts of its variables."""
        return tuple(tuple(self.variables[i].text for i in term) for term in self.terms)

    def descendants(self, labels: Collection[Hashable]) -> list[Hashable]:
        """The mediators that some columns act on, directly or through other mediators."""
        found: list[Hashable] = []
        for mediator in self.mediators:
            if any(cause in labels or cause in found for cause in mediator.causes):
                found += mediator.response.columns
        return found

    @property
    def expressions(self) -> list[Expression]:
        """All that a row must have a value of."""
        own = [*self.response.parts, *self.variables, *self.offsets, *self.strata, *self.clusters]
        return own + [expression for mediator in self.mediators for expression in mediator.expressions]


class _Operand(NamedTuple):
    """One of the things that + and : join."""

    role: str  # "expos", one of _SPECIAL, or "" for an ordinary variable
    expressions: list[Expression]  # only strata() can have several


_Product = list[_Operand]


def parse(
    text: str,
    scope: Scope,
    reserved: Collection[Hashable] = (),
    exposed: Collection[Hashable] = (),
    *,
    needs_exposure: bool = True,
) -> Formula:
    """Read a formula, whose names are looked up in `scope`.

    `.` leaves out the `reserved` columns. A variable that uses an `exposed` column counts as if it were in expos().
    """
    if not isinstance(text, str):
        raise AttribriskError(
            f"The formula must be text, {_EXAMPLE}, not a {type(text).__name__}. The data come second."
        )
    tokens = tokenize(text)
    left, right = _split_at_tilde(text, tokens)
    operands = _Operands(text, scope)
    response = operands.response(left)
    not_in_dot = {*reserved, *response.columns, *operands.special_columns(right)}
    products, intercept = operands.expand(right, [label for label in scope.data.columns if label not in not_in_dot])
    products, special = _set_special_terms_aside(products)
    variables, terms = _number_variables(products)
    exposures = _find_exposures(variables, products, exposed)
    if needs_exposure and not exposures:
        raise AttribriskError(f"The formula has no exposure. Wrap each one in expos(), {_EXAMPLE}.")
    if any(variable.relabels in response.outcomes for variable in variables):
        raise AttribriskError(f"The response {show(response.text)} is also among the terms. Remove it there.")
    return Formula(
        text=source(text, tokens),
        response=response,
        variables=variables,
        terms=terms,
        exposures=exposures,
        intercept=intercept,
        strata=tuple(special["strata"]),
        offsets=tuple(special["offset"]),
        clusters=tuple(special["cluster"]),
    )


def _split_at_tilde(text: str, tokens: Tokens) -> tuple[Tokens, Tokens]:
    tilde = next((i for i, token in enumerate(tokens) if token.is_("~")), 0)
    left, right = tokens[:tilde], tokens[tilde + 1 :]
    if not left or not right:
        raise AttribriskError(f"The formula {show(text)} needs a response, a ~ and terms, {_EXAMPLE}.")
    if any(token.is_("+") for token in left):
        raise AttribriskError(
            "The formula needs a single response. For the numbers in a group, write cbind(cases, non_cases) ~ ..."
        )
    return left, right


def _set_special_terms_aside(products: list[_Product]) -> tuple[list[_Product], dict[str, list[Expression]]]:
    """Return the ordinary terms, and the arguments of strata(), offset() and cluster()."""
    ordinary = []
    special: dict[str, list[Expression]] = {role: [] for role in _SPECIAL}
    for term in products:
        roles = [operand.role for operand in term if operand.role in _SPECIAL]
        if not roles:
            ordinary.append(term)
        elif len(term) == 1:
            special[roles[0]] += term[0].expressions
        else:
            raise AttribriskError(f"{roles[0]}() cannot be part of an interaction. Add it as a term of its own with +.")
    return ordinary, special


def _number_variables(products: list[_Product]) -> tuple[tuple[Expression, ...], tuple[tuple[int, ...], ...]]:
    """Return the distinct variables, and the distinct terms as positions among them.

    x and expos(x) become one variable here. They are apart until now so that `. - x + expos(x)` keeps it.
    """
    variables: list[Expression] = []
    positions: dict[str, int] = {}
    terms = []
    for term in products:
        expressions = [operand.expressions[0] for operand in term]
        for expression in expressions:
            if expression.key not in positions:
                positions[expression.key] = len(variables)
                variables.append(expression)
        terms.append(tuple(sorted({positions[expression.key] for expression in expressions})))
    return tuple(variables), tuple(dict.fromkeys(terms))


def _find_exposures(
    variables: tuple[Expression, ...], products: list[_Product], exposed: Collection[Hashable]
) -> tuple[int, ...]:
    """The positions of the variables that are in expos() anywhere, or that use an `exposed` column."""
    in_expos = {operand.expressions[0].key for term in products for operand in term if operand.role == "expos"}
    return tuple(
        position
        for position, variable in enumerate(variables)
        if variable.key in in_expos or any(label in exposed for label in variable.columns)
    )


def _in_surv_order(arguments: list[Tokens]) -> list[Tokens]:
    """Put the arguments of Surv(), which may be named as in R, in the order (time, event) or (entry, exit, event)."""
    named = {_name_of(argument): argument[2:] for argument in arguments if _name_of(argument)}
    positional = [argument for argument in arguments if not _name_of(argument)]
    kind = named.pop("type", ())
    parts = []
    for name in _SURV:
        if name in named:
            parts.append(named.pop(name))
        elif positional:
            parts.append(positional.pop(0))
    is_right_censored = not kind or kind[0].text.strip("'\"") in ("right", "counting", "mstate")
    if named or positional or not is_right_censored or len(parts) < 2 or not all(parts):
        raise AttribriskError("Write Surv(time, event) or Surv(entry, exit, event). Only right censoring is modelled.")
    return parts


def _name_of(argument: Tokens) -> str:
    """The name in `name = value`, or "" if the argument has none."""
    return argument[0].text if len(argument) > 1 and argument[1].is_("=") else ""


class _Operands:
    """Compiles the parts of one formula, and numbers its operands for the term algebra."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._text = text
        self._translator = Translator(scope)
        self._compiled: dict[Tokens, Expression] = {}
        self._found: list[_Operand] = []
        self._numbers: dict[tuple[str, ...], int] = {}  # positions in `_found`

    def response(self, tokens: Tokens) -> Response:
        if (inside := arguments_of(tokens, "cbind")) is not None:
            function, parts = "cbind", [part[2:] if _name_of(part) else part for part in split(inside, ",")]
            if len(parts) != 2 or not all(parts):
                raise AttribriskError("cbind() takes two columns: the cases, then the non-cases.")
        elif (inside := arguments_of(tokens, "Surv")) is not None:
            function, parts = "Surv", _in_surv_order(split(inside, ","))
        else:
            function, parts = "", [tokens]
        return Response(source(self._text, tokens), function, tuple(map(self._expression, parts)))

    def special_columns(self, right: Tokens) -> set[Hashable]:
        """The columns that strata(), offset() and cluster() use on the right-hand side."""
        columns: set[Hashable] = set()
        for call, role in product(pairwise(right), _SPECIAL):
            for expression in self._arguments(call, role):
                columns.update(expression.columns)
        return columns

    def expand(self, right: Tokens, dot: list[Hashable]) -> tuple[list[_Product], bool]:
        """Multiply out the right-hand side, in which `.` stands for the columns `dot`.

        Return the terms, with main effects before interactions, and whether there is an intercept.
        """
        reader = TermReader(self._text, self._number_of, lambda: [self._number_of_column(label) for label in dot])
        terms = sorted(reader.read(right), key=len)
        return [[self._found[number] for number in sorted(term)] for term in terms], reader.intercept

    def _expression(self, tokens: Tokens) -> Expression:
        if tokens not in self._compiled:
            python = self._translator.python(tokens)
            self._compiled[tokens] = Expression(source(self._text, tokens), python, self._translator)
        return self._compiled[tokens]

    def _arguments(self, tokens: Tokens, role: str) -> list[Expression]:
        """The arguments of a call of `role`, or none if the tokens are anything else."""
        inside = arguments_of(tokens, role)
        if inside is None:
            return []
        arguments = split(inside, ",")
        if not all(arguments) or (len(arguments) > 1 and role != "strata"):
            raise AttribriskError(f"{role}() takes one variable. For several, write {role}(a) + {role}(b).")
        return [self._expression(argument) for argument in arguments]

    def _number_of(self, tokens: Tokens) -> int:
        for role in ("expos", *_SPECIAL):
            if expressions := self._arguments(tokens, role):
                return self._number(role, expressions)
        return self._number("", [self._expression(tokens)])

    def _number_of_column(self, label: Hashable) -> int:
        placeholder = self._translator.column(self._translator.scope.use_column(str(label)))
        return self._number("", [Expression(str(label), placeholder, self._translator)])

    def _number(self, role: str, expressions: list[Expression]) -> int:
        key = (role, *(expression.key for expression in expressions))
        if key not in self._numbers:
            self._numbers[key] = len(self._found)
            self._found.append(_Operand(role, expressions))
        return self._numbers[key]
