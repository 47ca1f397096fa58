"""The finished blocks of a backtest, on disk.

A rerun must agree with the file in what it names. What it leaves open, and all that was learned
from the data, comes from the file. So a run ends as it began, whichever release began it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from pyboomss._checks import quoted
from pyboomss._types import FilePath, Known
from pyboomss.backtesting._schedule import Schedule, WindowOptions
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.methods._repairs import needs_of
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import known_of
from pyboomss.series.fills._history import History, Treatment
from pyboomss.series.fills._preparation import NOT_TRAINED_ON
from pyboomss.storage._archive import (
    fingerprint,
    is_same_but_for_rounding,
    read_archive,
    write_archive,
)

_KIND = "checkpoint"
_WAY_OUT = "Give another checkpoint path, or delete that file to start again."


class Checkpoint:
    """Without a path, it only holds the blocks in memory."""

    def __init__(self, path: FilePath | None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file; got {path!r}.")
        self.path = path
        self.blocks: dict[int, Any] = {}
        self.notes: list[str] = []
        self._gave_method = False
        self._data = ""
        self._settings: list[Any] = []  # the model, the plan and the schedule
        if path is not None and os.path.exists(path):
            kind, content = read_archive(path)
            if kind != _KIND or content.keys() != {"data", "settings", "blocks"}:
                raise InputError(f"{path} is not a backtest's checkpoint. {_WAY_OUT}")
            self._data, self._settings = content["data"], content["settings"]
            self.blocks = content["blocks"]

    def known(self, owners: Sequence[str]) -> Known:
        """For a backtest that names none."""
        if not self._settings or len(steps := self._settings[2].known) != len(owners):
            return []
        if ahead := dict.fromkeys(compress(owners, steps > 0)):
            self._note(f"The forecasts read the actual future of {quoted(ahead)}")
        return known_of(owners, steps)

    def schedule(self, setup: Setup, windows: WindowOptions, **asked: Any) -> Schedule:
        """`asked` holds the keywords of the forecasts."""
        if asked.get("known") is None:
            asked["known"] = self.known(setup.history.owners)
        if asked.get("intervals") is None and self._settings:
            asked["intervals"] = self._settings[2].intervals
        ours = Schedule.of(setup, windows, ForecastOptions(**asked))
        stored = self._settings[2] if self._settings else ours
        # On the same data and horizon, the windows end earlier only if the data were taken to.
        ends_earlier = stored.h == ours.h and stored.cutoffs[-1] < ours.cutoffs[-1]
        if ends_earlier and windows.n_windows in (None, len(stored.cutoffs)):
            return replace(ours, cutoffs=stored.cutoffs, refit=windows.refit or stored.refit)
        return ours

    def options(self, options: FitOptions) -> FitOptions:
        """With the method, unless that was named, or was the default's choice."""
        if not (self._settings and options.may_repair) or self._settings[1].repairs:
            return options
        self._gave_method = True
        return replace(options, method=self._settings[1].method)

    def treatment(self, seen: Treatment) -> Treatment:
        """With the outcome of the file, where the automatic model would have `seen` another."""
        if not self._settings:
            return seen
        stored = self._settings[0]["treatment"]
        return replace(seen, outcome=stored.outcome, rounded=stored.rounded)

    def resumed(
        self, data: History, setup: Setup, plan: Plan, schedule: Schedule
    ) -> tuple[Setup, Plan]:
        """`data` still has the readings that a first fit has set aside in `setup`."""
        if not self._agrees(data, _model_of(setup), plan, schedule):
            return setup, plan
        stored, history = self._settings[0], setup.history
        if self._gave_method and any(needs_of(setup, int(schedule.cutoffs[0]))):
            self._note(f"The method is {plan.method!r}, though the errors persist or drift")
        treatment = replace(stored["treatment"], transform=history.treatment.transform)
        if treatment.missing != history.treatment.missing:
            self._note(f"Filled values are trained on, by missing={treatment.missing!r}")
            history = replace(history, notes=[n.replace(NOT_TRAINED_ON, "") for n in history.notes])
        history = replace(history, treatment=treatment)
        return replace(setup, history=history, candidates=stored["candidates"]), self._settings[1]

    def resume_automatic(
        self, setup: Setup, plan: Plan, schedule: Schedule, models: list[Any], options: str
    ) -> list[int]:
        """By model, its key in the blocks. One that the file lacks gets a new key.

        The `plan` is of whichever model won, so the user's `options` stand for that.
        """
        stored = self._settings[0]["models"] if self._settings else []
        known, keys = list(stored), list[int]()
        for each in models:
            free = (key for key in range(len(stored)) if key not in keys)
            alike = (key for key in free if is_same_but_for_rounding(stored[key], each))
            keys.append(next(alike, len(known)))
            known += [each] * (keys[-1] == len(known))
        # The first model follows from the data and the user's keywords alone.
        is_ours = bool(stored) and keys[0] == 0
        if is_ours:
            plan = self._settings[1].sampling(seed=plan.settings.seed, niter=plan.settings.niter)
        model = _model_of(setup) | {"models": stored if is_ours else models, "options": options}
        if self._agrees(setup.history, model, plan, schedule):
            self._settings[0]["models"] = known
        return keys

    def add(self, number: int, outcomes: object) -> None:
        self.blocks[number] = outcomes
        self._write()

    def _agrees(
        self, history: History, model: dict[str, Any], plan: Plan, schedule: Schedule
    ) -> bool:
        """False if there was no file. One of other data or settings is an error."""
        if self.path is None:
            return False
        if not self._settings:
            self._data, self._settings = _fingerprint_of(history), [model, plan, schedule]
            self._write()  # a path that cannot be written should fail before the work, not after
            return False
        if self._data != _fingerprint_of(history):
            raise InputError(f"The checkpoint {self.path} was made with other data. {_WAY_OUT}")
        stored, ours = _asked(*self._settings), _asked(model, plan, schedule)
        if ours["missing"] == "auto":
            del stored["missing"]
        others = [k for k in stored if not is_same_but_for_rounding(stored[k], ours.get(k))]
        if others:
            raise InputError(
                f"The checkpoint {self.path} was made with other settings: {quoted(others)}. "
                f"{_WAY_OUT}"
            )
        return True

    def _note(self, what: str) -> None:
        self.notes.append(f"{what}, as the checkpoint was begun so. {_WAY_OUT}")

    def _write(self) -> None:
        if self.path is not None:
            content = {"data": self._data, "settings": self._settings, "blocks": self.blocks}
            write_archive(self.path, _KIND, content)


def _fingerprint_of(history: History) -> str:
    """Fills are left out: they follow from the rest, and their rounding can differ by machine."""
    data = [history.calendar.ticks(history.times), history.names, history.y, history.observed]
    data.append(history.values[:-1][history.observed[:-1]])
    custom = history.treatment.transform.name == "custom"
    data.append(history.values[-1][history.observed[-1]] if custom else None)
    data += [] if history.given_sizes is None else [history.given_sizes]
    return fingerprint({"data": data})


def _model_of(setup: Setup) -> dict[str, Any]:
    names = ("candidates", "ar_lags", "standardize", "strides", "states", "signs", "offer")
    model = {name: getattr(setup, name) for name in names}
    return model | {"treatment": setup.history.treatment, "models": [], "pool": _pool_of(setup)}


def _pool_of(setup: Setup) -> list[object] | None:
    """Enough to tell one set from another, whatever the rounding."""
    if (pooled := setup.pooled) is None:
        return None
    moved = 0.0 if pooled.movement is None else float(abs(pooled.movement.indices[0]).sum())
    return [pooled.siblings, pooled.spreads, moved]


def _asked(model: Mapping[str, Any], plan: Plan, schedule: Schedule) -> dict[str, Any]:
    """The settings, but for those that were learned from the data."""
    asked = {**model, **vars(model["treatment"]), **vars(plan), **vars(plan.settings)}
    candidates = model["candidates"]
    asked["lags"] = {name: list(lags) for name, lags in candidates.lags.items()}
    asked["fixed"] = list(compress(candidates.names, candidates.fixed))
    asked["transform"] = asked["transform"].name
    asked["prior"] = None if plan.learned_prior else plan.prior
    for name in ("candidates", "treatment", "longest_fill", "settings", "many_terms"):
        del asked[name]
    return asked | vars(schedule)
