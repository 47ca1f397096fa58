"""How far apart two answers to one regression are."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray

INCLUSION = "inclusion probability"


class Difference(NamedTuple):
    size: float  # 1 or more is material
    quantity: str
    column: str | None
    first: float
    second: float

    @property
    def is_material(self) -> bool:
        return self.size >= 1

    @property
    def subject(self) -> str:
        """As in "the coefficient of 'year'"."""
        of_column = "" if self.column is None else f" of {self.column!r}"
        return f"the {self.quantity}{of_column}"

    def figures(self) -> tuple[str, str]:
        """Both, with as many digits as it takes to tell them apart."""
        if self.quantity == INCLUSION:
            return f"{self.first:.2f}", f"{self.second:.2f}"
        digits = 3
        while digits < 17 and f"{self.first:.{digits - 1}g}" == f"{self.second:.{digits - 1}g}":
            digits += 1
        first, second = (float(f"{each:.{digits}g}") for each in (self.first, self.second))
        return f"{first:,.{max(digits, 6)}g}", f"{second:,.{max(digits, 6)}g}"


def worst_column(
    quantity: str,
    names: list[str],
    values: tuple[FloatArray, FloatArray],
    sizes: FloatArray,
    among: BoolArray,
) -> Difference:
    sizes = np.where(among, sizes, 0.0)
    place = int(sizes.argmax())
    return Difference(sizes[place], quantity, names[place], values[0][place], values[1][place])


def gravest(differences: list[Difference]) -> Difference:
    """The first that is material, or else the largest."""
    return max(differences, key=lambda difference: min(difference.size, 1))
