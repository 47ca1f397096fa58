"""A model before any fit: the prepared series, and what is on offer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pyboomss._checks import in_words, quoted
from pyboomss._parallel import one_blas_thread
from pyboomss._types import BoolArray, Data, IntArray, Reads
from pyboomss.design._late_starts import not_worth_their_rows
from pyboomss.design._pooled import HEIGHT, Normal, Pooled
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.process._state_list import (
    StateList,
    checked_states,
    finds_height,
    settled,
    with_period,
)
from pyboomss.process._states import Noise
from pyboomss.series.fills._advice import with_advice
from pyboomss.series.fills._gross_outliers import gross_outliers, note_on, without_readings
from pyboomss.series.fills._history import History
from pyboomss.series.fills._preparation import prepare_history
from pyboomss.series.frames._frames import describe, sources
from pyboomss.series.later._moments import moment
from pyboomss.series.step._calendar import UnalignedError
from pyboomss.series.step._inputs import read_series
from pyboomss.series.step._sizes import summed, with_sizes
from pyboomss.storage._schema import stored
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._lags import Lags, offer_lags
from pyboomss.terms._signed import checked_signs, require_numbers
from pyboomss.terms._source import Source
from pyboomss.terms._term import Term
from pyboomss.terms.search._offer import Offer

_WARM_UP = 20_000  # steps of the covariates before the target, kept for memories and stores
_LATE_START = "X starts late. "


@stored("Setup")
@dataclass(frozen=True)
class Setup:
    history: History
    candidates: Candidates
    ar_lags: int
    standardize: bool
    offer: Offer | None = None  # its terms join the candidates once the history is `filled`
    strides: tuple[int, ...] = (1,)  # a fit is the mean of one at each
    states: StateList = ()  # the seasons are settled once the history is `filled`
    pooled: Pooled | None = None  # its terms join the candidates too

    @cached_property
    def source(self) -> Source:
        return Source(self.history)

    @property
    def rows_needed(self) -> int:
        return 1 if self.leans_on_pool else self.ar_lags + 5

    @property
    def leans_on_pool(self) -> bool:
        """Whether the others' priors can stand in for rows. Only the filter's sampler has that."""
        return bool(self.pooled and self.pooled.siblings and self.states)

    @property
    def pooled_height(self) -> Normal | None:
        """Where the level of counts starts, on the link's scale."""
        has_level = finds_height(self.states)
        return self.pooled.parameters.get(HEIGHT) if self.pooled and has_level else None

    @property
    def known_to_pool(self) -> BoolArray:
        """By candidate: whether the others have shown what it does."""
        known = self.pooled.coefficients if self.pooled else {}
        return np.array([name in known for name in self.candidates.names], dtype=bool)

    @property
    def signs(self) -> Mapping[str, int]:
        return self.offer.signs if self.offer else {}

    @property
    def term_signs(self) -> IntArray:
        """By candidate: the sign that its coefficient must have, or 0."""
        terms = self.candidates.terms
        return np.array([self.signs.get(term.driver, 0) for term in terms], dtype=np.int64)

    def inputs_of(self, term: Term) -> list[str]:
        """An input is a column of X, the target's own past, or something of the clock."""
        history = self.history
        owners = [*history.owners, history.names[-1]]
        found = [owners[history.position[name]] for name in term.reads]
        return list(dict.fromkeys(found)) or [term.driver]

    def arguments(self) -> dict[str, object]:
        """Those of `SpikeSlabAR` that can be read back."""
        history, candidates, treatment = self.history, self.candidates, self.history.treatment
        *offered, own = (list(candidates.lags.get(name, ())) for name in history.names)
        lags = {
            owner: _as_given(each, 0) for owner, each in zip(history.owners, offered, strict=True)
        }
        alike = all(each == offered[0] for each in offered)
        return ({"lags": _as_given(offered[0], 0) if alike else lags} if offered else {}) | {
            "ar_lags": self.ar_lags,
            "target_lags": _as_given(own, 1),
            "fixed": [*compress(candidates.names, candidates.fixed)] or None,
            "transform": None if history.link else treatment.transform.name,
            "missing": treatment.missing,
            "max_gap": treatment.max_gap,
            "period": treatment.season_length,
            "standardize": self.standardize,
            **(
                {"terms": ["auto"] * offer.auto + [*offer.recipes]} if (offer := self.offer) else {}
            ),
            **(history.outcome.arguments() if history.outcome and history.link else {}),
            **({"bounds": treatment.bounds} if treatment.bounds else {}),
            **({"signs": dict(self.signs)} if self.signs else {}),
            **({"states": list(self.states)} if self.states else {}),
            **({"stride": self.strides} if self.strides != (1,) else {}),
        }

    def filled(self, learned: int) -> "Setup":
        """With the gaps' fills, the seasons and the terms, from the data up to `learned`."""
        return self._filled_from_all if learned == self.history.last else self._filled(learned)

    @cached_property
    def _filled_from_all(self) -> "Setup":
        return self._filled(self.history.last)

    def _filled(self, learned: int) -> "Setup":
        states = settled(self.states, self.history, learned)
        history = self._without_costly_covariates(learned).history
        setup = replace(self, history=history.filled(learned), states=states)
        if self.offer is not None:
            with one_blas_thread():
                candidates = self.offer.candidates(setup.history, self.candidates, setup.first_row)
            if history.link:  # whose likelihood says how large each error is
                candidates = replace(candidates, volatility=None)
            setup = replace(setup, candidates=candidates.with_terms(self._siblings_terms()))
        return setup.with_common_terms(learned)

    def _siblings_terms(self) -> list[Term]:
        """Those of which it is offered all that they read."""
        reads, terms = self.candidates.reads(), self.pooled.terms if self.pooled else ()
        return [term for term in terms if term.reads.keys() <= reads.keys()]

    def with_common_terms(self, cutoff: int) -> "Setup":
        """As they were known at `cutoff`, in place of any others."""
        if self.pooled is None or self.pooled.movement is None:
            return self
        with one_blas_thread():
            common = self.pooled.common_terms(self.history, cutoff)
        return replace(self, candidates=self.candidates.with_fixed(common))

    def _without_costly_covariates(self, learned: int) -> "Setup":
        """Without the late covariates that are not worth their rows, and with notes to match."""
        history = self.history
        if history.learned is not None:
            return self
        left_out = tuple(self._costly_covariates(learned))
        first = history.first
        if len(left_out) == history.target > 0:  # they alone had put off the start
            began = history.begins[:-1].min()
            first = first if history.observed[-1, began:first].any() else int(history.begins[-1])
        setup = replace(self, history=replace(history, left_out=left_out, first=first))
        notes = [note for note in history.notes if not note.startswith(_LATE_START)]
        if notes == history.notes and not left_out:
            return self
        notes += _late_start_notes(setup, learned)
        return replace(setup, history=replace(setup.history, notes=notes))

    def _costly_covariates(self, learned: int) -> list[int]:
        """What the user fixed, signed or built terms on is wanted as it is."""
        history, candidates = self.history, self.candidates
        if self.offer and (self.offer.fixed or self.offer.names_inputs):
            return []
        wanted = [*candidates.reads(candidates.fixed), *self.signs]
        with one_blas_thread():
            found = not_worth_their_rows(history, candidates.reads(), learned)
        return [series for series in found if history.names[series] not in wanted]

    @property
    def left_out(self) -> BoolArray:
        """By candidate: whether it reads a covariate that was not worth its rows."""
        return self.candidates.reading([self.history.names[j] for j in self.history.left_out])

    def with_delays(self, known: IntArray) -> "Setup":
        """In which no cutoff sees a late covariate's last values. Call it before `filled`."""
        history = self.history
        delays = {series: -steps for series, steps in enumerate(known.tolist()) if steps < 0}
        for series, delay in delays.items():
            if delay > history.last - max(history.first, history.begins[series]):
                raise InputError(
                    f"known: published {delay:,} steps late, {history.owners[series]!r} has no "
                    "value out by the end of the data. Count the delay in steps of the target."
                )
        if delays == history.delays:
            return self
        return replace(self, history=replace(history, delays=delays))

    def without_gross_outliers(self, learned: int) -> tuple["Setup", list[str]]:
        """With the gross outliers as gaps that are yet to be filled; and a note of them."""
        gross = gross_outliers(self.history, learned, self.candidates.longest)
        if not gross.any():
            return self, []
        history = without_readings(self.history, gross)
        return replace(self, history=history), [note_on(history, gross)]

    def with_gross_outliers_filled(self) -> "Setup":
        """For a filled setup that has taken in more readings. The note joins the history's."""
        assert self.history.learned is not None
        setup, notes = self.without_gross_outliers(self.history.learned)
        if not notes:
            return self
        history = setup.history.filled(self.history.learned)
        return replace(self, history=replace(history, notes=[*history.notes, *notes]))

    def with_strides(self, strides: tuple[int, ...]) -> tuple["Setup", list[str]]:
        """Also notes on what that changes."""
        if max(strides) == 1:
            return self, []
        notes = _fewer_lags_note(self.ar_lags, "over a stride")
        return replace(self, strides=strides, ar_lags=min(self.ar_lags, 1)), notes

    @property
    def has_unread_lag(self) -> bool:
        """Whether a lag of the target is on offer, though it is read only now and then."""
        history = self.history
        is_offered = history.names[-1] in self.candidates.lags
        return history.calendar.spacing > 0 and is_offered and not history.link

    @property
    def beyond_r(self) -> str:
        """What it has that only the joint method can fit, if anything."""
        return beyond_r(bool(self.history.link), bool(self.states), bool(self.signs))

    @property
    def is_filtered(self) -> bool:
        """Whether a forecast depends on all the readings, and not on the last few alone."""
        return bool(self.states or self.history.link)

    def offered(self, start: int, cutoff: int) -> BoolArray:
        """By candidate: whether its series have enough data in the stretch."""
        scarce = ~self.history.mostly_observed(start, cutoff)
        return ~self.candidates.reading([*compress(self.history.names, scarce)])

    def begun(self, offered: BoolArray) -> int:
        """The first time at which these candidates have begun, and all have room for their lags."""
        return max(self.history.begun(self.candidates.reads(offered)), self.candidates.longest)

    @cached_property
    def first_row(self) -> int:
        """The first time at which every candidate that has data has begun."""
        history = self.history
        end = history.last if history.learned is None else history.learned
        return self.begun(self.offered(history.first, end))


def beyond_r(counts: bool, states: bool, signs: bool) -> str:
    return "counts or events" if counts else "states" if states else "signs" if signs else ""


def prepare(y: Data, X: Data | None, spec: Spec, pooled: Pooled | None = None) -> Setup:
    try:
        return _prepare(y, X, spec, pooled)
    except UnalignedError as error:

        def attempt(changes: Mapping[str, object]) -> History:
            return _prepare(y, X, spec.changed(**changes), pooled).history

        target, covariates, _ = read_series(y, X, spec.series.resamples)
        raise with_advice(error, target, covariates, attempt) from None


def _prepare(y: Data, X: Data | None, spec: Spec, pooled: Pooled | None) -> Setup:
    offer, options = spec.offer, spec.series
    target, covariates, period = read_series(y, X, options.resamples)
    outcome, covariates = with_sizes(y, target, covariates, options)
    (name,), names = target.values, list(covariates.values) if covariates else []
    names = [each for each in names if outcome is None or each != outcome.size_name]
    options = summed(options, outcome, name)
    owners = sources(names, covariates.levels if covariates else {})
    terms = offer_lags(names, owners, name, offer.lags, offer.target_lags, offer.causal)
    if name in names:
        raise InputError(
            f"The target {name!r} is also a column of X. Drop it there; target_lags "
            "offers its past."
        )
    signs = checked_signs(offer.signs)
    require_numbers(signs, names, owners)
    more = Offer.of(offer.terms, offer.causal, offer.fixed, signs)
    candidates = Candidates.of(terms, None if more else offer.fixed)
    reads, longest = candidates.reads(), candidates.longest
    if more:
        reads = dict.fromkeys(names, (int(offer.causal),)) | dict(reads)
    lead = longest + _WARM_UP * bool(more)
    ignored = [
        moment(target.index, start, "ignore", period=period).append(
            moment(target.index, end, "ignore", to_its_end=True, period=period)
        )
        for start, end in options.ignore or ()
    ]
    like = pooled.calendar if pooled and pooled.siblings and offer.states else None
    history = prepare_history(
        target, covariates, period, options, reads, lead, ignored, outcome, like
    )
    states = with_period(checked_states(offer.states), options.period)
    if outcome and Noise() in states:
        raise InputError(f"outcome={outcome.kind!r} has its own noise. Take 'noise' out of states.")
    settled(states, history, history.last)  # so that a season without a period is an error now
    setup = Setup(history, candidates, offer.ar_lags, offer.standardize, more, (1,), states, pooled)
    rows = history.last + 1 - setup.first_row
    if history.calendar.spacing:
        setup = _for_scattered(setup)
        rows = int(history.observed[-1, setup.first_row : history.last + 1].sum())
    if rows < setup.rows_needed and not (longest or setup.ar_lags):
        raise InputError(
            f"Too few rows: {name!r} has {max(rows, 0):,}, and a fit needs {setup.rows_needed}."
        )
    if rows < setup.rows_needed:
        raise InputError(
            f"Too few rows for the lags: {history.last + 1 - history.first:,} rows of {name!r} "
            f"leave {max(rows, 0):,} once lags up to {longest} are taken, and "
            f"ar_lags={setup.ar_lags} needs {setup.rows_needed}. Give more data, or lower lags, "
            "target_lags or ar_lags."
        )
    history.notes.extend(_late_start_notes(setup, history.last))
    history.notes[:] = setup._without_costly_covariates(history.last).history.notes
    return setup


def _late_start_notes(setup: Setup, learned: int) -> list[str]:
    history, notes = setup.history, []
    if history.left_out:
        names = dict.fromkeys(history.owners[series] for series in history.left_out)
        notes.append(
            f"Left out {quoted(names)}, which would cost the earlier rows and explain nothing in "
            f"the later ones. To keep any, name it in fixed, or start {history.names[-1]!r} later."
        )
    # Once some rows are gone, a covariate that starts later still may have enough of the rest.
    start = setup.begun(setup.offered(history.first, learned))
    offered = setup.offered(min(start, learned), learned)
    start, first_value = max(start, setup.begun(offered)), int(history.begins[-1])
    if history.first > first_value or start > first_value + setup.candidates.longest:
        notes.append(_lost_rows_note(history, setup.candidates.reads(offered), start))
    return [_LATE_START + note for note in notes]


def _lost_rows_note(history: History, reads: Reads, start: int) -> str:
    begins = {name: int(history.begins[history.position[name]]) for name in reads}
    late = sorted(
        (name for name in reads if begins[name] > history.begins[-1]), key=begins.__getitem__
    )
    lost = int(history.observed[-1, :start].sum())
    rows = "row" if lost == 1 else f"{lost:,} rows"
    note = (
        f"Left out the {rows} of {history.names[-1]!r} before "
        f"{describe(history.times[start])}, where not every covariate has begun"
    )
    if not late:
        return f"{note}."
    starts = [f"{name!r} at {describe(history.times[begins[name]])}" for name in late]
    owners = list(dict.fromkeys(history.owners[history.position[name]] for name in late))
    return (
        f"{note}: they start with {in_words(starts)}. To keep those rows, leave {quoted(owners)} "
        f"out of the covariates; or, for any that was zero until then, pass zero_before={late!r}."
    )


def _for_scattered(setup: Setup) -> Setup:
    """Between such readings, the errors and the target can each show only how fast they fade."""
    history, candidates = setup.history, setup.candidates
    history.notes.extend(_fewer_lags_note(setup.ar_lags, "between such readings"))
    own = sorted(candidates.lags.get(history.names[-1], {}).values())
    if len(own) > 1:
        history.notes.append(
            f"Of the target's lags, offered only {candidates.names[own[0]]!r}: between such "
            "readings, the target shows only how fast it fades."
        )
        kept = np.isin(np.arange(len(candidates.terms)), own[1:], invert=True)
        candidates = Candidates([*compress(candidates.terms, kept)], candidates.fixed[kept])
    return replace(setup, candidates=candidates, ar_lags=min(setup.ar_lags, 1))


def _fewer_lags_note(ar_lags: int, where: str) -> list[str]:
    if ar_lags <= 1:
        return []
    return [f"Offered 1 error lag, not {ar_lags}: {where}, errors show only how fast they fade."]


def _as_given(lags: list[int], first: int) -> Lags:
    """A run of lags from the `first` is given by its last."""
    last = first + len(lags) - 1
    return last if last >= 0 and lags == list(range(first, last + 1)) else lags
