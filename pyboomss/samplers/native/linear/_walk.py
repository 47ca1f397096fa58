"""The walk over models: a reversible jump process in continuous time.

Each column flips at the rate min(1, weight after / weight now), so one unit of time does the
work of one Metropolis sweep, and the walk goes straight to the next flip that is accepted. Two
more moves come at constant rates. A swap takes a column out and draws its replacement from the
conditional posterior. A jump, from a model in the table of modes, draws anew among those.
"""

import math
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._structures import Gram, ModeTable, Noise, Slab
from pyboomss.samplers.native._vector_ops import add_multiple, assign, pick, record
from pyboomss.samplers.native.linear._posterior import exponent
from pyboomss.samplers.native.linear._vector_tableau import (
    flip,
    open_tableau,
    replacements,
    swappable_member,
)

# The walks call `flip` in one place only, since numba's time to compile grows with each.
NONE: Any = np.int64(-1)


def choose_move(tableau: Any, target: float, rng: np.random.Generator) -> tuple[Any, Any]:
    """The column or two to flip: a single flip if `target` is within their rates, else a swap."""
    if target < tableau.rates[-1]:
        return pick(tableau.rates, target), NONE
    column = swappable_member(tableau, rng.random())
    if column < 0:
        return NONE, NONE
    cumulative = replacements(tableau, column)
    replacement = pick(cumulative, rng.random() * cumulative[-1])
    return (NONE, NONE) if replacement == column else (column, replacement)


def place_in(mode_table: ModeTable, key: int) -> int:
    """Where a model stands in the table of modes, or -1."""
    if len(mode_table.keys) == 0:
        return -1
    place = pick(mode_table.keys, key - 1)
    return place if mode_table.keys[place] == key else -1


def walk_given_sigma(
    tableau: Any, variance: float, duration: float, swap_rate: float, rng: np.random.Generator
) -> None:
    """A stretch of the walk, for a sampler whose Gram matrix changes at each iteration."""
    tableau.variance[0] = variance
    time, moves, column, then = 0.0, True, NONE, NONE
    while True:
        if moves:
            flip(tableau, column, then)
        rate = tableau.rates[-1] + swap_rate
        time += rng.standard_exponential() / rate
        if time >= duration:
            return
        column, then = choose_move(tableau, rng.random() * rate, rng)
        moves = column >= 0


def walk_gaussian(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    mode_table: ModeTable,
    included: BoolArray,
    count: int,
    spacing: float,
    swap_rate: float,
    jump_rate: float,
    memo: Any,
    rng: np.random.Generator,
) -> tuple[BoolArray, IntArray, FloatArray]:
    """The models, with their keys, at `count` times `spacing` apart; `included` ends as the last.

    Also returns the time average of each column's inclusion probability given the other columns.
    """
    tableau = open_tableau(gram, slab, noise.prior_ss, exponent(noise), included, memo)
    models, keys = np.empty((count, len(included)), np.bool_), np.empty(count, np.int64)
    inclusion = np.zeros(len(included))
    time, recorded, moves, column, then = 0.0, 0, True, NONE, NONE
    while True:
        if moves:
            flip(tableau, column, then)
        local_rate = float(tableau.rates[-1]) + swap_rate
        rate = local_rate + jump_rate
        until = min(time + rng.standard_exponential() / (rate * spacing), count)
        add_multiple(inclusion, (until - time) / count, tableau.conditional)
        time, reached = until, math.floor(until)
        if reached > recorded:
            record(models, keys, recorded, reached, tableau)
            recorded = reached
        if recorded == count:
            return models, keys, inclusion
        target = rng.random() * rate
        if target < local_rate:
            column, then = choose_move(tableau, target, rng)
            moves = column >= 0
        else:
            column, then, moves = NONE, NONE, False
            if place_in(mode_table, tableau.key[0]) >= 0:
                landing = pick(mode_table.cumulative, rng.random())
                moves = mode_table.keys[landing] != tableau.key[0]
                assign(included, mode_table.models[landing])
