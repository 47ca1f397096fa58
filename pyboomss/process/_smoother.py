"""The process given all the readings, on both sides of each step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._filter import Filter, Update
from pyboomss.process._matrices import solve, transpose
from pyboomss.process._paths import Components, scattered_about_zero, step_on
from pyboomss.process._process import ERRORS, NOISE


class Smoothed(NamedTuple):
    """Each array is steps x columns."""

    paths: Components
    shifts: FloatArray  # from the fills to the target
    pulls: FloatArray  # a reading's error given all the others, times its precision; else zero


class Uncertainty(NamedTuple):
    """By step."""

    variances: FloatArray  # of the target less its noise
    precisions: FloatArray  # of a reading given all the others; else zero


def smooth(filtered: Filter, columns: FloatArray, start: FloatArray | None = None) -> Smoothed:
    """The means. `start` replaces the mean of the first state."""
    process = filtered.process
    paths = Components.empty(process, *columns.shape)
    shifts, pulls = np.zeros(columns.shape), np.zeros(columns.shape)
    # How the later readings pull at a block's rows. Any mean moves by its covariance times that.
    at_state = np.zeros((len(filtered.covariance), columns.shape[1]))
    for update, before, whitened, _ in reversed([*filtered.forward(columns, start)]):
        system, steps, length = update.system, update.steps, update.system.length
        at_readings = solve(update.factor, whitened - update.gain @ at_state, transposed=True)
        pulls[steps][update.read] = at_readings
        after = at_state
        at_rows = np.concatenate([pulls[steps], after])
        at_sum = system.entry.T @ at_rows if system.has_feedback else pulls[steps]
        at_state = system.reach.T @ at_rows
        state = before + update.before @ at_state

        added = filtered.noise_sds[steps, None] ** 2 * at_sum
        paths.parts[NOISE][steps] = added
        for part, block, place in zip(process.parts, system.blocks, process.places, strict=False):
            shocks = block.loadings.T @ np.concatenate([at_sum, after[place]])
            if part.name == ERRORS:
                shocks *= filtered.shock_sds[steps, None] ** 2
                paths.shocks[steps] = shocks
            else:
                shocks *= part.sd**2
            from_shocks = block.loadings[:length] @ shocks
            paths.parts[part.name][steps] = block.reach[:length] @ state[place] + from_shocks
            added += from_shocks
        if len(update.read) < length:
            entered = system.entry[:length] @ (added - columns[steps])
            shifts[steps] = system.reach[:length] @ state + entered
    shifts[filtered.readings.observed] = 0.0
    return Smoothed(paths, shifts, pulls)


def draw(
    filtered: Filter, columns: FloatArray, rng: np.random.Generator
) -> tuple[Components, FloatArray]:
    """For each column, a draw of the paths and of the shifts.

    Free paths, plus the smoothed means of what they leave, are such a draw (Durbin and Koopman).
    """
    process = filtered.process
    scatter = scattered_about_zero(filtered.start.covariance, columns.shape[1], rng)
    free = step_on(process, scatter, filtered.readings, rng)
    scatter[: process.places[-1].start] = 0.0  # the free paths hold all but the shifts' share
    rest = smooth(filtered, columns - free.total, filtered.start.mean + scatter)
    parts = {name: path + rest.paths.parts[name] for name, path in free.parts.items()}
    return Components(parts, free.shocks + rest.paths.shocks), rest.shifts


def pulls_of(filtered: Filter, whitened: FloatArray) -> FloatArray:
    """`Smoothed.pulls` alone, by reading, from columns that are whitened. It takes a batch."""
    stop, found = whitened.shape[-2], []
    at_state = np.zeros((*filtered.covariance.shape[:-1], whitened.shape[-1]))
    for update in reversed(filtered.updates):
        own = whitened[..., stop - len(update.read) : stop, :]
        stop -= len(update.read)
        found.append(solve(update.factor, own - update.gain @ at_state, transposed=True))
        at_state = transpose(update.reach) @ np.concatenate([found[-1], at_state], axis=-2)
    return np.concatenate(found[::-1], axis=-2)


def precisions_of(filtered: Filter) -> FloatArray:
    """By reading: its precision, given all the others."""
    return np.concatenate([precisions for _, _, precisions in _backwards(filtered)][::-1])


def uncertainty(filtered: Filter) -> Uncertainty:
    variances, precisions = np.zeros((2, len(filtered.readings.observed)))
    for update, information, own in _backwards(filtered):
        variances[update.steps] = _variances(filtered, update, information)
        precisions[update.steps][update.read] = own
    return Uncertainty(variances.clip(0), precisions)


def _backwards(filtered: Filter) -> Iterator[tuple[Update, FloatArray, FloatArray]]:
    """By block: what the later readings tell of the state after it; its readings' precisions."""
    information = np.zeros_like(filtered.covariance)
    for update in reversed(filtered.updates):
        count = len(update.read)
        whitener = solve(update.factor, np.eye(count))
        through_state = update.gain.T @ whitener
        by_later = (through_state * (information @ through_state)).sum(axis=0)
        yield update, information, (whitener**2).sum(axis=0) + by_later
        seen = solve(update.factor, update.reach[:count])
        unseen = update.reach[count:] - update.gain.T @ seen
        information = seen.T @ seen + unseen.T @ information @ unseen


def _variances(filtered: Filter, update: Update, information: FloatArray) -> FloatArray:
    """Before the block, less what its own readings explain, less what the later ones do."""
    system, length = update.system, update.system.length
    with_rows = system.reach @ update.before @ system.reach[:length].T
    with_rows += filtered.spread(system, update.steps)[:, :length]
    with_rows -= system.entry * filtered.noise_sds[update.steps] ** 2
    with_readings = solve(update.factor, with_rows[update.read])
    with_state = with_rows[length:] - update.gain.T @ with_readings
    by_own = (with_readings**2).sum(axis=0)
    by_later = (with_state * (information @ with_state)).sum(axis=0)
    return with_rows.diagonal() - by_own - by_later
