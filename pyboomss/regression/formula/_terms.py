"""From the text of a formula to its terms, by R's rules.

formulaic parses the text. Its own expansion orders and nests terms differently from R's `terms`,
so the operators are applied here.
"""

import ast
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyboomss._checks import warn
from pyboomss._limits import MAX_CANDIDATES
from pyboomss.errors import InputError
from pyboomss.regression.formula._expressions import column_node, columns_read
from pyboomss.regression.formula._syntax import Translator

_RANDOM_EFFECT = re.compile(r"[~+]\s*\([\w.+ ]+\|\s*[\w.]+\s*\)")
_QUOTED = re.compile(r"`(?:[^`\\]|\\.)*`|'[^']*'|\"[^\"]*\"")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "in": 3, ":": 4, "^": 6}

Term = frozenset[str]


@dataclass(frozen=True)
class Terms:
    """A variable is a column or a call, keyed by its text; a term is a product of variables.

    `variables` has every one that the right side mentions, even if only to remove it.
    """

    response: ast.expr
    variables: dict[str, ast.expr]
    terms: list[tuple[str, ...]]
    intercept: bool


def parse(formula: str, columns: Sequence[str], *, quiet: bool = False) -> Terms:
    """The terms of `formula` for data with these columns. Nothing is evaluated."""
    with _reading(formula):
        return _Parser(columns).parse(formula, quiet)


def parse_expression(text: str, columns: Sequence[str]) -> ast.expr:
    with _reading(text):
        translator = Translator(columns)
        return translator.expression(translator.plain(text))


@contextmanager
def _reading(formula: str) -> Iterator[None]:
    from formulaic.errors import FormulaicError

    if _RANDOM_EFFECT.search(_QUOTED.sub("x", formula)):
        raise InputError(
            "A term such as (1 | group) is a random effect, which BoomSpikeSlab's formulas lack. "
            "Write factor(group), or use pb.NestedRegression."
        )
    if re.search(r"\w\$\w", _QUOTED.sub("", formula)):
        raise InputError(
            "A formula reads only the columns of its data. In place of d$x, write x, with data=d."
        )
    try:
        yield
    except (FormulaicError, SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(
            f"Cannot read the formula {formula!r:.200}. Check its brackets and operators, as in "
            "'y ~ a + log(b)', and put names with spaces or signs in backticks, as in `my name`."
        ) from error


def _conditions_as_calls(text: str) -> str:
    """R takes a comparison in brackets for one variable, so (x > 2) becomes I(x > 2)."""
    opened: list[int] = []  # where each open bracket is, or -1 within a call
    starts = set()
    for place, sign in enumerate(text):
        if sign == "(":
            is_call = text[:place].rstrip()[-1:].isalnum()
            opened.append(-1 if is_call or -1 in opened else place)
        elif sign == ")" and opened:
            opened.pop()
        elif sign in "<>=!" and opened and opened[-1] >= 0:
            starts.add(opened[-1])
    return "".join(f"I{sign}" if place in starts else sign for place, sign in enumerate(text))


def _syntax_tree(text: str) -> Any:
    from formulaic.parser.algos import tokenize, tokens_to_ast
    from formulaic.parser.types import Operator, OperatorResolver, Token

    class ROperators(OperatorResolver):
        @property
        def operators(self) -> list[Operator]:
            binary = [
                Operator(symbol, arity=2, precedence=rank, associativity="left")
                for symbol, rank in _PRECEDENCE.items()
            ]
            signs = [
                Operator(sign, arity=1, precedence=5, associativity="right", fixity="prefix")
                for sign in ("sign+", "sign-")
            ]
            return binary + signs

    # Adjacent operators, as in "a + -1", arrive as one token, and signs look like sums.
    tokens = []
    after_operand = False
    for token in tokenize(text):
        if token.kind is not Token.Kind.OPERATOR:
            tokens.append(token)
            after_operand = token.token != "("
            continue
        for symbol in ["in"] if token.token == "in" else token.token:
            tokens.append(Token(symbol if after_operand else f"sign{symbol}", kind=token.kind))
            after_operand = False
    if not after_operand:
        raise SyntaxError("the formula ends too soon")
    tree = tokens_to_ast(tokens, ROperators())
    if tree is None:
        raise SyntaxError("nothing to parse")
    return tree


class _Parser:
    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = dict.fromkeys(columns)
        self.translator = Translator(columns)
        self.variables: dict[str, ast.expr] = {}
        self.dot: list[str] = []
        self.intercept = True

    def parse(self, formula: str, quiet: bool) -> Terms:
        left, tilde, right = self.translator.plain(formula).partition("~")
        if not tilde or not left:
            raise InputError(f"The formula {formula!r} has no response. Write it as 'y ~ a + b'.")
        response = self.translator.expression(left)
        read = columns_read(response)
        self.dot = [column for column in self.columns if column not in read]
        terms = self._expand(_syntax_tree(_conditions_as_calls(right)), adding=True)
        if (itself := frozenset([ast.unparse(response)])) in terms:
            if not quiet:
                warn(f"The response {ast.unparse(response)} is left out of the right side.")
            terms.remove(itself)
        rank = {key: at for at, key in enumerate(self.variables)} | dict.fromkeys(itself, -1)
        ordered = [tuple(sorted(term, key=rank.__getitem__)) for term in sorted(terms, key=len)]
        return Terms(response, self.variables, ordered, self.intercept)

    def _expand(self, node: Any, adding: bool) -> list[Term]:
        # A long sum is a deep tree, so its left edge is walked without recursion.
        pending = []
        while len(getattr(node, "args", ())) == 2:
            pending.append((node.operator.symbol, node.args[1]))
            node = node.args[0]
        terms = self._operand(node, adding)
        for symbol, right in reversed(pending):
            if symbol == "^":
                terms = _power(terms, getattr(right, "token", ""))
            else:
                terms = _combine(symbol, terms, self._expand(right, adding != (symbol == "-")))
        return terms

    def _operand(self, node: Any, adding: bool) -> list[Term]:
        if hasattr(node, "operator"):
            removed = node.operator.symbol == "sign-"
            terms = self._expand(node.args[0], adding != removed)
            return [] if removed else terms
        if node.token in ("0", "1"):
            self.intercept = adding == (node.token == "1")
            return []
        if node.token == "dot":
            found: list[ast.expr] = [column_node(name) for name in self.dot]
        else:
            found = [self.translator.expression(node.token)]
        variables = {ast.unparse(variable): variable for variable in found}
        self.variables.update(variables)
        return _distinct(frozenset([key]) for key in variables)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    seen: dict[Term, None] = {}
    for term in terms:
        seen[term] = None
        if len(seen) > MAX_CANDIDATES:
            raise InputError(
                f"The formula has more terms than the limit of {MAX_CANDIDATES:,} candidates. "
                "Offer fewer columns or fewer interactions."
            )
    return list(seen)


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(one | other for one in left for other in right)


def _combine(symbol: str, left: list[Term], right: list[Term]) -> list[Term]:
    match symbol:
        case "+":
            return _distinct(left + right)
        case "-":
            removed = set(right)
            return [term for term in left if term not in removed]
        case ":":
            return _products(left, right)
        case "*":
            return _distinct(left + right + _products(left, right))
        case "/":
            return _distinct(left + _products([frozenset().union(*left)], right))
        case _:
            return _products(left, [frozenset().union(*right)])


def _power(terms: list[Term], exponent: str) -> list[Term]:
    if not re.fullmatch(r"[1-9][0-9]{0,2}", exponent):
        raise InputError(
            "In a formula, ^ takes a small whole number: the highest order of interaction. "
            "For a power of a column, write I(x^0.5)."
        )
    result = terms
    for _ in range(min(int(exponent), len(terms) + 1) - 1):
        result = _products(terms, result)
    return result
