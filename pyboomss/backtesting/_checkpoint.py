"""The finished blocks of a backtest, on disk."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from pyboomss._checks import quoted
from pyboomss._types import FilePath, Known
from pyboomss.backtesting._schedule import Schedule
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.forecasting._known import known_of
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.series._preparation import NOT_TRAINED_ON
from pyboomss.storage._archive import (
    fingerprint,
    is_same_but_for_rounding,
    read_archive,
    write_archive,
)
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._derived import Change

_KIND = "checkpoint"


def known_as_begun(
    setup: Setup, known: Known | None, path: FilePath | None
) -> tuple[Known, list[str]]:
    """A backtest's `known`: as named, or else its checkpoint's, or else none. Also any note."""
    if known is not None:
        return known, []
    settings, owners = _settings_in(path), setup.history.owners
    if settings is None or len(settings[2].known) != len(owners):
        return [], []
    steps = settings[2].known
    ahead = dict.fromkeys(compress(owners, steps > 0))
    note = (
        f"The forecasts read the actual future of {quoted(ahead)}, as the checkpoint was begun "
        "so. For the errors of real forecasts, give another checkpoint path."
    )
    return known_of(owners, steps), [note] * bool(ahead)


def offering_as_begun(setup: Setup, path: FilePath | None) -> Setup:
    """In older files, "auto" offered no input's change. A run goes on as it began."""
    if setup.offer is None or not setup.offer.auto:
        return setup
    settings = _settings_in(path)
    if settings is None:
        return setup
    target, terms = setup.history.names[-1], settings[0]["candidates"].terms
    if any(isinstance(term, Change) and target not in term.reads for term in terms):
        return setup
    return replace(setup, offer=setup.offer.without_changes())


def planned_as_begun(
    setup: Setup, learned: int, options: FitOptions, path: FilePath | None
) -> tuple[Setup, Plan, list[str]]:
    """As `planned`. A run that began with the paper's two stages goes on with them."""
    ready, plan, notes = planned(setup, learned, options)
    settings = _settings_in(path)
    if not plan.repairs or settings is None or settings[1].repairs:
        return ready, plan, notes
    ready, plan, notes = planned(setup, learned, replace(options, method="two-stage"))
    note = (
        "This is the paper's method, as the checkpoint was begun so, though the errors persist "
        "or drift. For forecasts that allow for that, give another checkpoint path."
    )
    return ready, plan, [*notes, note]


def _settings_in(path: FilePath | None) -> list[Any] | None:
    """None unless it is a checkpoint. `Checkpoint` says what is wrong with any other file."""
    if not (isinstance(path, str | os.PathLike) and os.path.exists(path)):
        return None
    kind, content = read_archive(path)
    return content.get("settings") if kind == _KIND else None


class Checkpoint:
    """Without a path, it only holds the blocks in memory."""

    def __init__(
        self,
        path: FilePath | None,
        setup: Setup,
        plan: Plan,
        schedule: Schedule,
        models: Sequence[object] = (),
    ) -> None:
        """`models` tells apart the backtests of the automatic model."""
        self._models = list(models)
        self.path, self.setup, self.plan, self._schedule = path, setup, plan, schedule
        self.blocks: dict[int, Any] = {}
        self.notes: list[str] = []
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
        self._data = fingerprint({"data": data})
        if os.path.exists(path):
            self._resume(path)
        else:
            self._write()  # a path that cannot be written should fail before the work, not after

    def add(self, number: int, outcomes: object) -> None:
        self.blocks[number] = outcomes
        self._write()

    def _identity(self) -> dict[str, object]:
        setup = self.setup
        offer = {"candidates": setup.candidates, "ar_lags": setup.ar_lags}
        offer |= {"standardize": setup.standardize, "treatment": setup.history.treatment}
        offer |= {"strides": setup.strides} if setup.strides != (1,) else {}
        offer |= {"states": setup.states} if setup.states else {}
        offer |= {"signs": setup.signs} if setup.signs else {}
        offer |= {"models": self._models} if self._models else {}
        return {"data": self._data, "settings": [offer, self.plan, self._schedule]}

    def _write(self) -> None:
        if self.path is not None:
            write_archive(self.path, _KIND, self._identity() | {"blocks": self.blocks})

    def _resume(self, path: FilePath) -> None:
        kind, content = read_archive(path)
        way_out = "Give another checkpoint path, or delete that file to start again."
        if kind != _KIND or content.keys() != {"data", "settings", "blocks"}:
            raise InputError(f"{path} is not a backtest's checkpoint. {way_out}")
        history, begun_with = self.setup.history, content["settings"][0]["treatment"].missing
        if (begun_with, history.treatment.missing) == ("stl", "auto"):
            # That was the default of format 1, whose runs resume by the call that began them.
            notes = [note.replace(NOT_TRAINED_ON, "") for note in history.notes]
            history = replace(
                history, treatment=replace(history.treatment, missing="stl"), notes=notes
            )
            self.setup = replace(self.setup, history=history)
            note = "Filled values are trained on, as the checkpoint was begun with missing='stl'."
            self.notes = [note] * bool(len(history.gappy))
        # Up to format 6, long fills were trained on. A run goes on as it began.
        if content["settings"][0]["treatment"].longest_fill is None:
            treatment = replace(history.treatment, longest_fill=None)
            self.setup = replace(self.setup, history=replace(history, treatment=treatment))
        # Up to format 4, a threshold that was given turned off the stand-ins among terms.
        self.plan = replace(self.plan, many_terms=content["settings"][1].many_terms)
        self._keep_learned_prior(content["settings"][0]["candidates"], content["settings"][1])
        for part, ours in self._identity().items():
            if not is_same_but_for_rounding(content[part], ours):
                raise InputError(f"The checkpoint {path} was made with other {part}. {way_out}")
        self.blocks = content["blocks"]

    def _keep_learned_prior(self, candidates: Candidates, begun: Plan) -> None:
        """Up to format 5, every term had the same chance. A run goes on as it began."""
        if not (begun.learned_prior and self.plan.learned_prior):
            return
        if begun.prior.prior_inclusion_probabilities is None:
            prior = replace(self.plan.prior, prior_inclusion_probabilities=None)
            self.plan = replace(self.plan, prior=prior)
            own = replace(self.setup.candidates, searched=candidates.searched)
            self.setup = replace(self.setup, candidates=own)
