"""The finished blocks of a backtest, on disk."""

import os

from pyboomss._types import FilePath
from pyboomss.backtesting._schedule import Schedule
from pyboomss.backtesting._windows import Outcomes
from pyboomss.errors import InputError
from pyboomss.methods._plan import Plan
from pyboomss.storage._archive import fingerprint, read_archive, write_archive
from pyboomss.terms._setup import Setup

_KIND = "checkpoint"


class Checkpoint:
    """Without a path, it only holds the blocks in memory."""

    def __init__(self, path: FilePath | None, setup: Setup, plan: Plan, schedule: Schedule) -> None:
        self.path = path
        self.blocks: dict[int, Outcomes] = {}
        if path is None:
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file; got {path!r}.")
        history = setup.history
        # Fills are left out: they follow from the rest, and their rounding can differ by machine.
        data = [history.calendar.ticks(history.times), history.names, history.y, history.observed]
        data.append(history.values[:-1][history.observed[:-1]])
        custom = history.treatment.transform.name == "custom"
        data.append(history.values[-1][history.observed[-1]] if custom else None)
        offer = {"candidates": setup.candidates, "ar_lags": setup.ar_lags}
        offer |= {"standardize": setup.standardize, "treatment": history.treatment}
        self.identity = {"data": fingerprint({"data": data}), "settings": [offer, plan, schedule]}
        if os.path.exists(path):
            self._resume(path)
        else:
            self._write()  # a path that cannot be written should fail before the work, not after

    def add(self, number: int, outcomes: Outcomes) -> None:
        self.blocks[number] = outcomes
        self._write()

    def _write(self) -> None:
        if self.path is not None:
            write_archive(self.path, _KIND, self.identity | {"blocks": self.blocks})

    def _resume(self, path: FilePath) -> None:
        kind, content = read_archive(path)
        way_out = "Give another checkpoint path, or delete that file to start again."
        if kind != _KIND or content.keys() != {"data", "settings", "blocks"}:
            raise InputError(f"{path} is not a backtest's checkpoint. {way_out}")
        for part, ours in self.identity.items():
            # Settings are stored whole, so that a later release reads them with its own defaults.
            if fingerprint({part: content[part]}) != fingerprint({part: ours}):
                raise InputError(f"The checkpoint {path} was made with other {part}. {way_out}")
        self.blocks = content["blocks"]
