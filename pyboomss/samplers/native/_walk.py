"""The walk over models: a reversible jump process in continuous time.

Each column flips at the rate min(1, weight after / weight now), so one unit of time does the
work of one Metropolis sweep, and the walk goes straight to the next flip that is accepted. Two
more moves come at constant rates. A swap takes a column out and draws its replacement from the
conditional posterior. A jump, from a model in the atlas, draws anew among the atlas's models.
"""

import math
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._posterior import exponent
from pyboomss.samplers.native._structures import Atlas, Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import (
    flip,
    open_tableau,
    pick,
    reload,
    replacements,
    swappable_member,
)


def swap(tableau: Any, rng: np.random.Generator) -> None:
    column = swappable_member(tableau, rng.random())
    if column < 0:
        return
    cumulative = replacements(tableau, column)
    replacement = pick(cumulative, rng.random() * cumulative[-1])
    if replacement != column:
        flip(tableau, column, replacement)


def place_in(atlas: Atlas, key: int) -> int:
    """Where a model stands in the atlas, or -1."""
    place = int(np.searchsorted(atlas.keys, key))
    return place if place < len(atlas.keys) and atlas.keys[place] == key else -1


def walk_given_sigma(
    tableau: Any, variance: float, swap_rate: float, rng: np.random.Generator
) -> None:
    """One unit of time, for a sampler whose Gram matrix changes at each iteration."""
    reload(tableau, variance)
    time = 0.0
    while len(tableau.included):
        flip_rate = tableau.rates[-1]
        time += rng.standard_exponential() / (flip_rate + swap_rate)
        if time >= 1:
            return
        target = rng.random() * (flip_rate + swap_rate)
        if target < flip_rate:
            flip(tableau, pick(tableau.rates, target), -1)
        else:
            swap(tableau, rng)


def walk_gaussian(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    atlas: Atlas,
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
    reload(tableau, 0.0)
    models, keys = np.empty((count, len(included)), np.bool_), np.empty(count, np.int64)
    inclusion = np.zeros(len(included))
    time, recorded = 0.0, 0
    while True:
        flip_rate = tableau.rates[-1]
        rate = flip_rate + swap_rate + jump_rate
        until = min(time + rng.standard_exponential() / (rate * spacing), count)
        inclusion += (until - time) * tableau.conditional
        time, reached = until, math.floor(until)
        if reached > recorded:
            models[recorded:reached] = included
            keys[recorded:reached] = tableau.key[0]
            recorded = reached
        if recorded == count:
            return models, keys, inclusion / count
        target = rng.random() * rate
        if target < flip_rate:
            flip(tableau, pick(tableau.rates, target), -1)
        elif target < flip_rate + swap_rate:
            swap(tableau, rng)
        elif place_in(atlas, tableau.key[0]) >= 0:
            landing = pick(atlas.cumulative, rng.random())
            if atlas.keys[landing] != tableau.key[0]:
                included[:] = atlas.models[landing]
                reload(tableau, 0.0)
