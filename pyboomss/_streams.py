"""The random streams of a run. Their numbers fix what a seed gives, so they never change."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    CHAINS = 0
    SECOND_STAGE = 1
    INTERCEPT = 2
    COVARIATE_FORECAST = 3
    CALIBRATION = 4
    PATHS = 5
    WINDOWS = 6
    STRIDES = 7
    HELD_OUT = 8
    REPLACEMENT = 9
    SECOND_OPINION = 10
    MODE_SEARCH = 11
    SIZES = 12
    SMOOTHING = 13
    PRIOR_FIT = 14
    ENSEMBLE = 15
    EXTRAPOLATION = 16
    IMPACT = 17


def derive_seed(seed: int, stream: Stream, *numbers: int) -> int:
    """An independent seed that fits one of R's integers."""
    return int(np.random.SeedSequence(seed, spawn_key=(stream, *numbers)).generate_state(1)[0] >> 1)
