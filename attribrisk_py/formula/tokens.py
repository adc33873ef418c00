"""Split a formula into tokens, with brackets nested."""

import re
from dataclasses import dataclass

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, show

_TOKEN = re.compile(
    r"""(?P<skip>\s+|\#[^\n]*|(?:base|stats|splines|survival|attribrisk)::)
    |(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    |(?P<string>r?"(?:\\.|[^"\\])*"|r?'(?:\\.|[^'\\])*')
    |(?P<quoted>`(?:\\.|[^`\\])+`)
    |(?P<name>\.?[^\W\d][\w.\u0300-\u036f]*)
    |(?P<open>[(\[{])|(?P<close>[)\]}])
    |(?P<operator>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|[-+*/^:~,=<>&|!%.$@])""",
    re.VERBOSE,
)
CLOSING = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Token:
    """A word, or a bracketed group whose `text` is its opening bracket."""

    kind: str  # "number", "string", "quoted" (in back quotes), "name", "operator" or "group"
    text: str
    start: int  # its place in the formula
    end: int
    inside: tuple["Token", ...] = ()

    def is_(self, *operators: str) -> bool:
        return self.kind in ("operator", "group") and self.text in operators


Tokens = tuple[Token, ...]


def tokenize(formula: str) -> Tokens:
    if len(formula) > limits.FORMULA_LENGTH:
        raise AttribriskError(
            f"The formula has {len(formula):,} characters, and the limit is {limits.FORMULA_LENGTH:,}. "
            "Write '.' for all other columns, or compute long expressions as columns."
        )
    # The formula itself, then each bracket that is still open: where it starts, and its tokens so far
    stack: list[tuple[int, list[Token]]] = [(0, [])]
    position = 0
    while position < len(formula):
        match = _TOKEN.match(formula, position)
        if match is None:
            char = formula[position]
            problem = "a quote that is never closed" if char in "\"'`" else f"the character {show(char)}"
            raise syntax_error(formula, position, f"{problem}. Put a column name with odd characters in `back quotes`")
        kind, text = match.lastgroup or "", match.group()
        if text == "$":
            raise syntax_error(formula, position, "a $. Name the column alone, without its table")
        if kind == "open":
            stack.append((position, []))
            if len(stack) > limits.FORMULA_NESTING:
                raise syntax_error(formula, position, f"brackets more than {limits.FORMULA_NESTING} deep")
        elif kind == "close":
            start, inside = stack.pop()
            if not stack or CLOSING[formula[start]] != text:
                raise syntax_error(formula, position, f"a '{text}' that closes nothing")
            stack[-1][1].append(Token("group", formula[start], start, match.end(), tuple(inside)))
        elif kind != "skip":
            stack[-1][1].append(Token(kind, text, position, match.end()))
        position = match.end()
    if len(stack) > 1:
        start, _ = stack[-1]
        raise syntax_error(formula, start, f"a '{formula[start]}' that is never closed")
    return tuple(stack[0][1])


def split(tokens: Tokens, operator: str) -> list[Tokens]:
    """The runs of tokens between occurrences of an operator, outside brackets."""
    cuts = [i for i, token in enumerate(tokens) if token.is_(operator)]
    return [tokens[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]


def arguments_of(tokens: Tokens, function: str) -> Tokens | None:
    """What is inside the brackets, if the tokens are exactly one call of `function`."""
    if len(tokens) == 2 and tokens[0].kind == "name" and tokens[0].text == function and tokens[1].is_("("):
        return tokens[1].inside
    return None


def names_inside(tokens: Tokens, function: str, is_inside: bool = False) -> list[str]:
    """The names within any call of a function, such as x in expos(log(x)). Those of inner functions are among them."""
    names = []
    for position, token in enumerate(tokens):
        if token.kind == "group":
            is_its_call = position > 0 and tokens[position - 1].text == function
            names += names_inside(token.inside, function, is_inside or is_its_call)
        elif is_inside and token.kind in ("name", "quoted"):
            names.append(token.text.strip("`"))
    return names


def continues_operand(token: Token) -> bool:
    """Whether the token extends the operand before it: a call, an index or an attribute."""
    return token.is_("(", "[") or (token.kind == "name" and token.text.startswith("."))


def source(formula: str, tokens: Tokens) -> str:
    """The tokens as the user wrote them, on one line."""
    return re.sub(r"\s*\n\s*", " ", formula[tokens[0].start : tokens[-1].end])


def syntax_error(formula: str, position: int, problem: str) -> AttribriskError:
    near = formula[max(0, position - 25) : position + 25].strip()
    return AttribriskError(f"The formula cannot be read at character {position + 1}, near {near!r}: it has {problem}.")
