"""R's expressions as Python's syntax trees, which Python's own parser makes."""

import ast
import math
import re
from collections.abc import Sequence

from pyboomss._checks import unknown_name
from pyboomss.errors import InputError
from pyboomss.regression.formula._expressions import (
    NAME,
    check_expression,
    column_node,
    columns_read,
    varies_by_row,
)

_LEXEME = re.compile(
    rf"""
      (?P<package> \b(?:base|stats|splines|BoomSpikeSlab):: )
    | (?P<kept> %in% | (?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)? ) (?:L\b)?
    | (?P<word> {NAME} )(?=\s*(?:\(|=(?!=)))
    | (?<![=!<>])=\s*(?P<flag> [TF] )(?=\s*[,)])
    | `(?P<quoted> (?:[^`\\]|\\.)+ )`
    | (?P<text> "[^"]*" | '[^']*' )
    | (?P<name> {NAME} )
    """,
    re.VERBOSE,
)
_CONSTANTS: dict[str, float | None] = {"TRUE": True, "FALSE": False, "True": True, "False": False}
_CONSTANTS |= {"NA": None, "Inf": math.inf, "pi": math.pi}
# R's &, | and ! bind as loosely as Python's and, or and not. `_Restorer` finishes those with @.
_AS_PYTHON = {"^": "**", "&": " and ", "|": " or ", "!": " not "}
_AS_PYTHON |= {"%%": "@ remainder @", "%/%": "@ quotient @", "%in%": "@ member @"}
_R_OPERATOR = re.compile(r"\^|%/%|%%|%in%|&|\||!(?!=)")
_RANGE = re.compile(r"(?P<before>[(,=%]\s*)(?P<start>-?\d+)\s*:\s*(?P<end>-?\d+)(?![\d.])")


class Translator:
    """For one formula. Names and text get plain stand-ins, which no parser can trip over."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = dict.fromkeys(columns)
        self.nodes: dict[str, ast.expr] = {}
        self.words: dict[str, str] = {}

    def plain(self, text: str) -> str:
        plain = _LEXEME.sub(self._stand_in, text)
        if re.search(r"[`'\"#@\0\[\]]|\(\s*\)", plain):
            raise SyntaxError("an unclosed quote or a stray character")
        return " ".join(plain.split()).replace("**", "^")

    def expression(self, plain: str) -> ast.expr:
        python = _RANGE.sub(r"\g<before>seq(\g<start>, \g<end>)", plain)
        python = _R_OPERATOR.sub(lambda match: _AS_PYTHON[match[0]], python).strip()
        node = _Restorer(self.nodes, self.words).visit(ast.parse(python, mode="eval").body)
        check_expression(node)
        if not varies_by_row(node):
            raise InputError(
                f"{ast.unparse(node)} in the formula uses no column row by row. Remove it."
            )
        for column in columns_read(node):
            if column not in self.columns:
                raise unknown_name("In the formula's data", column, self.columns)
        return node

    def _stand_in(self, match: re.Match[str]) -> str:
        node: ast.expr
        if match["package"]:
            return ""
        if match["kept"]:
            return match["kept"]
        if match["word"]:
            return self._word(match["word"])
        if match["name"] == ".":
            return " dot "
        if match["flag"]:
            return f"= {match['flag'] == 'T'} "
        if match["text"]:
            node = ast.Constant(match["text"][1:-1])
        elif match["name"] in _CONSTANTS and match["name"] not in self.columns:
            node = ast.Constant(_CONSTANTS[match["name"]])
        else:
            node = column_node(match["name"] or re.sub(r"\\([`\\])", r"\1", match["quoted"]))
        alias = f"alias{len(self.nodes)}"
        self.nodes[alias] = node
        return f" {alias} "

    def _word(self, word: str) -> str:
        """A function's or an argument's name, such as "as.numeric", which Python cannot parse."""
        alias = f"word{len(self.words)}"
        self.words[alias] = "factor" if word == "as.factor" else word
        return alias


class _Restorer(ast.NodeTransformer):
    """Puts back what the stand-ins stood for."""

    def __init__(self, nodes: dict[str, ast.expr], words: dict[str, str]) -> None:
        self.nodes, self.words = nodes, words

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.words:
            return ast.Name(self.words[node.id])
        return self.nodes.get(node.id, column_node(".") if node.id == "dot" else node)

    def visit_keyword(self, node: ast.keyword) -> ast.keyword:
        return ast.keyword(self.words.get(node.arg or "", node.arg), self.visit(node.value))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """R's %% and its kin bind more tightly than * and /, which no operator of Python's does."""
        if not isinstance(node.op, ast.MatMult):
            return self.generic_visit(node)
        marked = node.left
        if not (isinstance(marked, ast.BinOp) and isinstance(marked.right, ast.Name)):
            raise SyntaxError("an operator lacks an operand")
        is_bracketed = marked.left.col_offset > marked.col_offset
        left, right = self.visit(marked.left), self.visit(node.right)
        is_product = isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div)
        if is_product and not is_bracketed:
            return ast.BinOp(left.left, left.op, _operation(marked.right.id, left.right, right))
        return _operation(marked.right.id, left, right)


def _operation(name: str, left: ast.expr, right: ast.expr) -> ast.expr:
    if name == "member":
        return ast.Compare(left, [ast.In()], [right])
    return ast.BinOp(left, ast.Mod() if name == "remainder" else ast.FloorDiv(), right)
