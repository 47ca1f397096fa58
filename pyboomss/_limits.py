"""Sizes past which work is refused before anything is allocated."""

from pyboomss.errors import InputError

MAX_CANDIDATES = 10_000
MAX_GRID_ROWS = 10_000_000
MAX_DRAW_BYTES = 4 * 10**9
MAX_FILE_BYTES = 2 * 10**9
MAX_AUTO_HORIZON = 20_000
R_INTEGER_LIMIT = 2**31


def check_candidates(count: int) -> None:
    if count > MAX_CANDIDATES:
        raise InputError(
            f"There are {count:,} candidates, past the limit of {MAX_CANDIDATES:,}. "
            "Offer fewer covariates or fewer lags."
        )


def check_draws(draws: int, columns: int) -> None:
    size = 8 * draws * (columns + 1)
    if size > MAX_DRAW_BYTES:
        raise InputError(
            f"{draws:,} draws of {columns:,} columns take {size / 1e9:,.1f} GB, past the limit of "
            f"{MAX_DRAW_BYTES // 10**9} GB of stored draws. Lower niter or chains."
        )


def check_auto_horizon(h: int) -> int:
    if h > MAX_AUTO_HORIZON:
        raise InputError(
            f"The automatic model looks up to {MAX_AUTO_HORIZON:,} steps ahead; got {h:,}. "
            "Lower h, resample to a coarser step with freq, or use goal='simulate'."
        )
    return h


def check_paths(paths: int, h: int, covariates: int) -> None:
    """Each path holds the target and the covariates that are forecast, a few times over."""
    if (size := 8 * paths * h * (4 + 3 * covariates)) > MAX_DRAW_BYTES:
        raise InputError(
            f"Simulating h={h:,} steps takes {size // 10**9:,} GB, past the limit of "
            f"{MAX_DRAW_BYTES // 10**9} GB of stored draws. Lower h."
        )
