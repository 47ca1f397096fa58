"""Numbers and text, written so that R reads back exactly what was meant."""

import math
import string
from collections.abc import Iterable, Sequence
from decimal import Decimal

from pyboomss.errors import InputError
from pyboomss.samplers.r._recipes import Argument, Recipe

_PLAIN = frozenset(string.ascii_letters + string.digits + string.punctuation + " ") - set('"\\')
_WIDTH = 96
_CLEAR_OF_A_TIE = Decimal(0.5 - 2**-11)


def numbers(values: Sequence[float]) -> list[str]:
    """All in decimal if R is sure to read each to the bit; otherwise all in hexadecimal."""
    if all(map(_survives_as_decimal, set(values))):
        return [repr(value).removesuffix(".0").replace("inf", "Inf") for value in values]
    return [value.hex() for value in values]


def _survives_as_decimal(value: float) -> bool:
    """R gathers the digits, then scales by a power of ten, in the widest float it has.

    With up to 15 digits and a power up to 22, both are exact on any machine. What can still go
    wrong is rounding twice, first to 64 bits, where the decimal lies almost midway between floats.
    """
    if math.isinf(value):
        return True
    decimal = Decimal(repr(value).removesuffix(".0"))
    _, digits, power = decimal.as_tuple()
    if len(digits) > 15 or abs(int(power)) > 22:
        return False
    spacing = math.ulp(math.nextafter(value, 0))
    return abs(decimal - Decimal(value)) < _CLEAR_OF_A_TIE * Decimal(spacing)


def text(value: str) -> str:
    """A string in plain ASCII, which means the same in every locale and cannot become code."""
    if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"The name {value!r} has a character that R cannot hold. Rename it.")
    letters = (letter if letter in _PLAIN else f"\\U{{{ord(letter):x}}}" for letter in value)
    return f'"{"".join(letters)}"'


def number_vector(values: Iterable[float], indent: str = "") -> str:
    cells = numbers([float(value) for value in values])
    return cells[0] if len(cells) == 1 else _vector(cells, "numeric()", indent)


def text_vector(values: Iterable[str]) -> str:
    return _vector([text(value) for value in values], "character()", "")


def logical(value: bool) -> str:
    return "TRUE" if value else "FALSE"


def call(recipe: Recipe, indent: str = "") -> str:
    named = [f"{name} = {argument(value, indent)}" for name, value in recipe.arguments.items()]
    return _bracketed(recipe.constructor, [*recipe.given, *named], indent)


def argument(value: Argument, indent: str = "") -> str:
    if isinstance(value, Recipe):
        return call(value, indent + "  ")
    if isinstance(value, bool):
        return logical(value)
    return text(value) if isinstance(value, str) else number_vector(value, indent + "  ")


def _vector(cells: list[str], empty: str, indent: str) -> str:
    return _bracketed("c", cells, indent) if cells else empty


def _bracketed(function: str, items: list[str], indent: str) -> str:
    """Lines break between items only; textwrap would break inside a string."""
    if len(", ".join(items)) < _WIDTH // 2:
        return f"{function}({', '.join(items)})"
    lines = [f"{indent}  {items[0]}"]
    for item in items[1:]:
        if len(lines[-1]) + len(item) < _WIDTH:
            lines[-1] += f", {item}"
        else:
            lines.append(f"{indent}  {item}")
    return f"{function}(\n" + ",\n".join(lines) + f"\n{indent})"
