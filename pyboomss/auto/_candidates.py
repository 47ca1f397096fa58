"""A specification as a model of the user's data, with whatever the user fixed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyboomss._checks import is_list
from pyboomss._types import Data, IntArray
from pyboomss.auto._specifications import LINK, Specification
from pyboomss.design._pooled import Pooled
from pyboomss.design._setup import Setup, prepare
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.methods._fitting import planned
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.methods._repairs import needs_of
from pyboomss.process._states import StateKind, Trend
from pyboomss.series.fills._history import Treatment
from pyboomss.terms._signed import Signs
from pyboomss.terms.search._offer import OF_THE_CLOCK

_RECENT = 0.4  # the share of the readings that a `recent` model trains on
# The joint method forecasts by the mean of its draws, so the threshold only shortens the tables.
_USUAL = {"method": "joint", "threshold": 0.5}
# One short chain. Its Monte Carlo error is small beside that of a few dozen forecasts.
BRIEF: dict[str, Any] = {"niter": 300, "chains": 1}
BRIEF |= dict.fromkeys(["burn", "precision", "max_niter"])


@dataclass(frozen=True)
class CandidateModel:
    """Times are those of the grid on which the target ends at `last`. Its own may start earlier."""

    setup: Setup  # from which nothing is learned yet
    options: FitOptions
    transform: str | None  # the automatic one
    specification: Specification
    last: int

    @property
    def recent(self) -> bool:
        return self.specification.recent

    @property
    def offset(self) -> int:
        return self.setup.history.last - self.last

    @property
    def covariates(self) -> list[str]:
        """The user's columns that it may read."""
        history, offer = self.setup.history, self.setup.offer
        reads = [*self.setup.candidates.reads(), *self.setup.signs]
        if offer and (offer.auto or offer.names_inputs):
            reads = history.names
        pairs = zip(history.names, history.owners, strict=False)
        return list(dict.fromkeys(owner for name, owner in pairs if name in reads))

    def learned(
        self, start: int, cutoff: int, known: IntArray | None = None
    ) -> tuple[Setup, Plan, list[str]]:
        """As `planned`, from the readings in [start, cutoff] alone. The last is kept for reuse."""
        key = (start, cutoff, None if known is None else tuple(known))
        if key not in self._last_learned:
            setup, notes = self._trained_on(start, cutoff, known)
            setup, plan, more = planned(setup, cutoff + self.offset, replace(self.options, **BRIEF))
            self._last_learned.clear()
            self._last_learned[key] = setup, plan, [*notes, *more]
        return self._last_learned[key]

    def sampling(self, plan: Plan, **changes: Any) -> Plan:
        """A learned plan, to sample as the user asked but for these `changes`."""
        return plan.sampling(**{name: getattr(self.options, name) for name in BRIEF} | changes)

    @cached_property
    def _last_learned(self) -> dict[tuple[object, ...], tuple[Setup, Plan, list[str]]]:
        return {}

    def unlearned_plan(self, **sampling: Any) -> Plan:
        """What all its plans share, which takes no search or fit to find."""
        options = replace(self.options, **sampling)
        if not self.setup.offer:
            return Plan.of(self.setup, options)
        plan = Plan.of(replace(self.setup, offer=None), replace(options, prior=None))
        prior = options.prior or plan.prior
        return replace(plan, prior=prior, many_terms=True, learned_prior=options.prior is None)

    @property
    def signature(self) -> tuple[object, ...]:
        """By which a checkpoint knows it. Those that share one are told apart by their order."""
        setup = self.setup
        return setup.candidates, setup.offer, setup.states, self.transform == "sqrt"

    @property
    def identity(self) -> tuple[object, ...]:
        """Among one user's models: what two share only if their fits would be the same."""
        setup = self.setup
        return self.name, *setup.candidates.names, setup.states, setup.ar_lags, self.options.method

    def drifts(self, start: int) -> bool:
        """Whether a covariate of it could pass for a cause, for want of a level."""
        if self.setup.states or not self.covariates or self.options.stride != 1:
            return False
        setup, _, _ = self.learned(start, self.last)
        return needs_of(setup, setup.history.last).level

    def _trained_on(
        self, start: int, cutoff: int, known: IntArray | None
    ) -> tuple[Setup, list[str]]:
        start, cutoff = start + self.offset, cutoff + self.offset
        setup = self.setup if known is None else self.setup.with_delays(known)
        setup, notes = setup.without_gross_outliers(cutoff)
        readings = start + np.flatnonzero(setup.history.observed[-1, start : cutoff + 1])
        skipped = int((1 - _RECENT) * len(readings)) if self.recent else 0
        history = replace(setup.history, first=int(readings[skipped]))
        if self.transform:
            history = history.transformed(self.transform, cutoff)
        return replace(setup, history=history), notes

    def settings(self) -> dict[str, str]:
        """In words, for the table of choices."""
        setup, offer = self.setup, self.setup.offer
        target_lags = setup.candidates.lags.get(setup.history.names[-1], ())
        terms = ["auto"] * bool(offer and offer.auto)
        terms += [type(recipe).__name__ for recipe in (offer.recipes if offer else ())]
        return {
            "transform": self.transform or setup.history.treatment.transform.name or "",
            "states": ", ".join(dict.fromkeys(map(_in_words, setup.states))),
            "target_lags": ", ".join(map(str, target_lags)),
            "terms": ", ".join(dict.fromkeys(terms)),
            "covariates": ", ".join(self.covariates),
            "errors": self._errors,
            "stride": str(self.options.stride),
            "readings": f"last {_RECENT:.0%}" if self.recent else "all",
        }

    @property
    def _errors(self) -> str:
        history = self.setup.history
        if not (history.link and history.outcome):
            return self.options.error_distribution
        return "binomial" if history.outcome.is_binary else "negative binomial"

    @property
    def name(self) -> str:
        """What sets it apart from the others."""
        settings, owners = self.settings(), set(self.setup.history.owners)
        parts = [settings["states"]] if settings["states"] else []
        parts += ["target lags"] * bool(settings["target_lags"])
        parts += ["terms"] * settings["terms"].startswith("auto")
        remarks = ["pooled"] if self.specification.pooled else []
        remarks += [self.transform] if self.transform else []
        remarks += [settings["errors"]] * bool(self.setup.history.link)
        remarks += ["Student"] * (settings["errors"] == "student")
        remarks += ["stride"] * (self.options.stride != 1) + ["recent"] * self.recent
        if (parts or self.covariates) and set(self.covariates) != owners:
            remarks.append("known covariates" if self.covariates else "no covariates")
        parts = parts or ["lags" if self.covariates else "mean"]
        return " + ".join(parts) + f" ({', '.join(remarks)})" * bool(remarks)


@dataclass(frozen=True)
class Given:
    """The user's data, and the keywords that fix a choice."""

    y: Data
    X: Data | None
    spec: Spec
    keywords: Mapping[str, Any]  # of the model
    of_fit: Mapping[str, Any]
    last: int
    seen: Treatment | None = None  # with the outcome that the readings show
    pooled: Pooled | None = None

    def model(self, specification: Specification) -> CandidateModel:
        keywords = dict(specification.keywords)
        if specification.unread:
            keywords["lags"] = keywords["lags"] | {name: [] for name in specification.unread}
        keywords |= self.keywords
        if self.spec.offer.fixed and "lags" not in self.keywords:
            keywords["lags"] = self.spec.offer.lags  # among which the fixed ones were found
        own = _as_list(self.spec.offer.terms)
        if "lags" not in self.keywords:
            if _leaves_some_out(keywords["lags"]) and self.X is not None:
                own = [each for each in own if isinstance(each, OF_THE_CLOCK)]
                keywords["signs"] = _signs_of_those_read(self.spec.offer.signs, keywords["lags"])
            if self.spec.offer.causal:
                keywords = _causal(keywords)
        keywords["terms"] = [*_as_list(specification.keywords.get("terms")), *own]
        pooled = self.pooled if specification.pooled else None
        setup = prepare(self.y, self.X, self.spec.changed(**keywords), pooled)
        options = FitOptions.among({**_USUAL, **specification.of_fit, **self.of_fit})
        transform = None if "transform" in self.keywords else specification.transform
        if self.seen:
            own_way = setup.history.treatment
            treatment = replace(own_way, outcome=self.seen.outcome, rounded=self.seen.rounded)
            history = replace(setup.history, treatment=treatment)
            setup = replace(setup, history=history.linked() if transform == LINK else history)
        transform = None if transform == LINK else transform
        return CandidateModel(setup, options, transform, specification, self.last)

    def stand_in(self, model: CandidateModel, start: int) -> CandidateModel | None:
        """A model with what this one lacks to explain the target: a level, or some covariates."""
        own = model.specification
        if own.stand_in:
            with suppress(InputError):  # the user's keywords may rule it out
                return self.model(own.stand_in)
        is_ours = FitOptions.among(self.of_fit).may_repair and "states" not in self.keywords
        if is_ours and model.drifts(start):
            # With no method named, it takes a level as any fit does.
            options = replace(model.options, method=None, backend="numpy")
            return replace(model, options=options)
        if not own.unread:
            return None
        try:
            keywords = {**own.keywords, **own.if_read}
            whole = self.model(replace(own, keywords=keywords, unread=frozenset()))
        except InputError:  # their lags may need more rows than there are
            return None
        return None if whole.covariates == model.covariates else whole


def _in_words(state: StateKind) -> str:
    is_steady = isinstance(state, Trend) and not state.drift
    is_fading = isinstance(state, Trend) and state.damping is not None and state.damping < 1
    return "steady " * is_steady + "fading " * is_fading + type(state).__name__.lower()


def _as_list(terms: Any) -> list[Any]:
    return list(terms) if is_list(terms) else [] if terms is None else [terms]


def _leaves_some_out(lags: Any) -> bool:
    """Of the covariates, which the user's terms must then not bring back."""
    return [] in (lags.values() if isinstance(lags, dict) else [lags])


def _signs_of_those_read(signs: Signs, lags: Any) -> Signs:
    if not (signs and isinstance(lags, dict)):
        return None
    return {name: sign for name, sign in signs.items() if lags.get(name) != []}


def _causal(keywords: dict[str, Any]) -> dict[str, Any]:
    """Lag 1 stands in for a lone lag 0. A model that reads no covariate is causal as it is."""
    lags = keywords["lags"]
    if not isinstance(lags, dict):
        return keywords | {"causal": lags != []}
    raised = {name: 1 if each == 0 else each for name, each in lags.items()}
    return keywords | {"lags": raised, "causal": any(raised.values())}
