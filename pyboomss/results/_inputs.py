"""What a result says of its inputs. Each figure is of the average of its members."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.predict._paths import Paths, pooled
from pyboomss.predict._responses import drawn_responses, responses
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.terms._common import Common
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term

_MOST_TIMED, _FEWEST_STEPS = 5, 10
_SETTLED = 1e-3  # of its largest size: how near a step response is to its limit where it ends


class Inputs:
    """An input is a column of X, the target's own past, or the season."""

    def __init__(self, average: Average) -> None:
        self.average = average.explaining
        self.lead = self.average.lead
        self._gains: dict[str, list[float]] = {}

    def inclusion(self) -> pd.Series:
        found = self._any_in(_inputs_of)
        return pd.Series(found, name="inclusion_probability", dtype=float)

    def inclusion_by_kind(self) -> pd.DataFrame:
        found = self._any_in(lambda fit, term: [(k, term.kind) for k in _inputs_of(fit, term)])
        return _crossed(found).reindex(self.inclusion().index)

    def inclusion_by_lag(self) -> pd.DataFrame:
        found = self._any_in(lambda _, term: [(term.input, term.lag)] if type(term) is Lag else [])
        return _crossed(found).sort_index(axis=1)

    def inclusion_by_term(self) -> pd.Series:
        found = self._any_in(lambda _, term: [term.name])
        return pd.Series(found, name="inclusion_probability", dtype=float)

    def mcse_by_term(self) -> pd.Series:
        parts = [w * fit.by_term(fit.estimate.draws.mcse, "")[1:] for fit, w in self.average]
        variances = (pd.concat(parts) ** 2).groupby(level=0, sort=False).sum(min_count=1)
        return np.sqrt(variances).rename("mcse")

    @cached_property
    def leading(self) -> list[str]:
        """The covariates that selected terms read, the largest share of the fit first."""
        sizes: dict[str, float] = {}
        for fit, weight in self.average:
            used = np.flatnonzero(fit.estimate.selected)
            shares: dict[str, FloatArray] = {}
            for j, column in zip(used.tolist(), fit.window.recent(used), strict=True):
                name = fit.setup.candidates.terms[j].driver
                shares[name] = shares.get(name, 0) + fit.estimate.params[j + 1] * column
            # Evaporation may act only through the rain's store.
            reads = fit.setup.candidates.reads(fit.estimate.selected)
            for name in (name for name in fit.history.names[:-1] if name in reads):
                size = weight * self._unit(fit) * float(np.std(shares.get(name, 0.0)))
                sizes[name] = sizes.get(name, 0.0) + size
        return sorted(sizes, key=lambda name: -sizes[name])

    def response(self, name: str, steps: int | None, size: float | None = None) -> Paths:
        """To a pulse. The mean is under the posterior means, which no explosive draw can sway."""
        if size is not None and number_between("size", size, -np.inf) == 0:
            raise InputError("size must not be 0: the response is divided by it.")
        if steps is None:
            steps = max(int(1.5 * self._timing(name)["90% by"]), _FEWEST_STEPS)
        steps, parts = whole_number("steps", steps, 1), []
        with one_blas_thread():
            for fit, _ in self.average:
                draws = drawn_responses(fit.window, fit.estimate, name, steps, size).T
                mean = fit.ranges.response(name)[:steps]
                if size is not None or len(mean) < steps:
                    params, dispersion = fit.estimate.draws.mean, fit.estimate.typical_dispersion
                    (mean,) = responses(
                        fit.window, params[None], name, steps, size, dispersion=dispersion
                    )
                parts.append(Paths(self._unit(fit) * draws, self._unit(fit) * mean))
        return pooled(parts, self.average.weights)

    def step_response(self, name: str, steps: int | None) -> Paths:
        """To a lasting rise, which is one pulse after another. By default, until it has settled."""
        pulse = self.response(name, len(self._mean_response(name)) if steps is None else steps)
        return Paths(pulse.draws.cumsum(axis=0), pulse.mean.cumsum())

    def gains(self, names: Sequence[str]) -> pd.DataFrame:
        for name in set(names) - set(self._gains):
            end = self.step_response(name, None).table([95]).iloc[-1]
            timing = self._timing(name)
            self._gains[name] = [*end, int(timing["half by"]), int(timing["90% by"])]
        columns = ["gain", *Paths.bounds_of([95]), "50% by", "90% by"]
        return pd.DataFrame([self._gains[name] for name in names], list(names), columns)

    @property
    def timings(self) -> pd.DataFrame:
        return pd.DataFrame({name: self._timing(name) for name in self.leading[:_MOST_TIMED]}).T

    def _timing(self, name: str) -> pd.Series:
        """How large the effect is, and how long it takes."""
        response = self._mean_response(name)
        peak, arrived = int(np.abs(response).argmax()), np.abs(response).cumsum()
        half, most = np.searchsorted(arrived, np.array([0.5, 0.9]) * arrived[-1]).tolist()
        sizes = {"peak": response[peak], "total": response.cumsum()[-1]}
        return pd.Series(sizes | {"peak at": peak, "half by": half, "90% by": most})

    def _mean_response(self, name: str) -> FloatArray:
        """Until its sum has settled."""
        with one_blas_thread():
            parts = [w * self._unit(fit) * fit.ranges.response(name) for fit, w in self.average]
        longest = max(map(len, parts))
        response = np.sum([np.pad(part, (0, longest - len(part))) for part in parts], axis=0)
        total = response.cumsum()
        unsettled = np.flatnonzero(abs(total - total[-1]) > _SETTLED * abs(total).max())
        return response[: max(int(unsettled.max(initial=0)) + 2, _FEWEST_STEPS)]

    def _unit(self, fit: Fit) -> float:
        """A member's, on the lead's scale. A log is converted at the mean of its own readings."""
        own, wanted = (each.history.treatment.transform for each in (fit, self.lead))
        if own == wanted:
            return 1.0
        level = float(np.mean(fit.history.y[fit.window.times]))
        return wanted.slope_at(level) / own.slope_at(level)

    def _any_in(self, groups_of: Callable[[Fit, Term], Iterable[Hashable]]) -> dict:
        """By group: the probability that any of its terms is in."""
        result: dict[Hashable, float] = {}
        for fit, weight in self.average:
            draws, terms = fit.estimate.draws, fit.setup.candidates.terms
            places: dict[Hashable, list[int]] = {}
            for place in (np.flatnonzero(fit.estimate.active) + 1).tolist():
                for group in dict.fromkeys(groups_of(fit, terms[place - 1])):
                    places.setdefault(group, []).append(place)
            for group, own in places.items():
                each = draws.inclusion[own]
                if len(own) == 1:
                    share = each[0]
                elif fit.plan.traits.closed_form:
                    share = 1 - np.prod(1 - each)
                else:
                    share = draws.values[:, np.isin(draws.used, own)].any(axis=1).mean()
                # The terms' own probabilities are the more exact, and bound this one.
                share = np.clip(share, each.max(), min(each.sum(), 1.0))
                result[group] = min(result.get(group, 0.0) + weight * share, 1.0)
        return result


def _inputs_of(fit: Fit, term: Term) -> list[str]:
    """A set's common movement is always in, so its probability would be no evidence."""
    return [] if isinstance(term, Common) else fit.setup.inputs_of(term)


def _crossed(by_pair: dict[tuple[Hashable, Hashable], float]) -> pd.DataFrame:
    rows: dict[Hashable, dict[Hashable, float]] = {}
    for (row, column), value in by_pair.items():
        rows.setdefault(row, {})[column] = value
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows))
