"""What a fit says by input, rather than by column."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._progress import working
from pyboomss._types import Data, FloatArray, Scale
from pyboomss.errors import InputError
from pyboomss.forecasting._base import PlannedResult
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.forecasting._response import band_table, drawn_responses, timing
from pyboomss.forecasting._simulation import Simulator, held_out_errors, simulation_table
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._fitting import fit_seconds
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.terms._setup import Setup
from pyboomss.terms._term import Term
from pyboomss.terms._window import Window

_MOST_TIMED = 5


class ExplainedResult(PlannedResult):
    _setup: Setup
    _estimate: Estimate
    _rows_appended: int

    @property
    def covariate_inclusion_probabilities(self) -> pd.Series:
        """By covariate, and for the target's past and the season: that any term of it is in."""
        return pd.Series(self._any_in(self._inputs_of), name="inclusion_probability", dtype=float)

    @property
    def kind_inclusion_probabilities(self) -> pd.DataFrame:
        """The same by kind of term, such as "lag" or "memory". NaN where none was on offer."""
        found = self._any_in(lambda term: [(name, term.kind) for name in self._inputs_of(term)])
        kinds: dict[str, dict[str, float]] = {}
        for (name, kind), probability in found.items():
            kinds.setdefault(kind, {})[name] = probability
        return pd.DataFrame(kinds, self.covariate_inclusion_probabilities.index)

    def simulate(
        self,
        exog: Data | None = None,
        level: Sequence[float] | None = (95,),
        *,
        scale: Scale = "original",
        observed: Data | None = None,
    ) -> pd.DataFrame:
        """The target from the covariates alone; target lags get only their starting values.

        Parameters
        ----------
        exog : table, optional
            Later values of the covariates, or others in place of the fit's. By default, X.
        level : list of float or None
            Of the bands, in percent. Their width is that of the errors on held-out blocks of the
            training data, which takes four more quick fits.
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.
        observed : series, optional
            Readings of the target after the fit's data, to judge the simulation by. Any earlier
            ones are passed over, so the whole series will do.

        Returns
        -------
        DataFrame
            By time, as far as the covariates reach: mean, and lo and hi for each level. With
            `observed` also y, the readings: the fit's own and then those, on the fit's steps.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:250], X, lags=0).fit(backend="numpy", niter=500)
        >>> res.simulate().shape
        (305, 3)
        """
        levels = ForecastOptions.among(locals()).level
        with one_blas_thread():
            simulator = Simulator(self._setup, self._estimate, self.seed, exog)
            errors = self._held_out_errors if levels else np.zeros(0)
            return simulation_table(simulator, errors, levels, scale, observed)

    def contributions(self, exog: Data | None = None) -> pd.DataFrame:
        """Each input's share of `simulate`. With the intercept they sum to its mean, transformed.

        In a product or a store, an input gets what holding it at its mean would change, and the
        driver, such as the rain, has the rest. With target lags, the target has the rest.

        Parameters
        ----------
        exog : table, optional
            As for `simulate`.

        Returns
        -------
        DataFrame
            By time, with a column for each covariate, and for the season and the target if used.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> list(pb.SpikeSlabAR(y, X).fit(backend="numpy", niter=500).contributions())
        ['x1', 'x2', 'x3']
        """
        with one_blas_thread():
            return Simulator(self._setup, self._estimate, self.seed, exog).contributions()

    def response(
        self,
        name: str,
        steps: int | None = None,
        level: Sequence[float] | None = (95,),
        *,
        size: float | None = None,
    ) -> pd.DataFrame:
        """What a pulse of one covariate does to the transformed target, for each unit of it.

        Where that depends on the state, it is the mean over pulses at 24 times in the data.

        Parameters
        ----------
        name : str
            The covariate.
        steps : int, optional
            How many to follow it for; by default, until most of the effect has come.
        level : list of float or None
            Of the intervals, in percent.
        size : float, optional
            Of the pulse, which matters only to terms that bend; by default a standard deviation.

        Returns
        -------
        DataFrame
            By step, from 0 for that of the pulse: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y, X).fit("joint", niter=500)
        >>> res.response("x1", 2)["mean"].round().abs().tolist()
        [3.0, 0.0]
        """
        levels, window, fit = (
            list(ForecastOptions.among(locals()).level),
            self._window,
            self._estimate,
        )
        if size is not None and number_between("size", size, -np.inf) == 0:
            raise InputError("size must not be 0: the response is divided by it.")
        with one_blas_thread():
            steps = (
                max(int(1.5 * timing(window, fit.params, name)["90% by"]), 10)
                if steps is None
                else steps
            )
            draws = drawn_responses(window, fit, name, whole_number("steps", steps, 1), size)
        return band_table(draws, levels, pd.RangeIndex(draws.shape[1], name="step"))

    @property
    def _window(self) -> Window:
        """The rows that were trained on."""
        return Window.ending(self._setup, self._setup.history.last - self._rows_appended)

    @cached_property
    def _held_out_errors(self) -> FloatArray:
        with part_of_job(fit_seconds(self._setup, self._plan)), working("Fitting for the band"):
            return held_out_errors(self._window, self._plan)

    @cached_property
    def _leading(self) -> list[str]:
        """The covariates that drive selected terms, the largest share of the fit first."""
        window, fit, shares = self._window, self._estimate, dict[str, FloatArray]()
        used, history = np.flatnonzero(fit.selected), self._setup.history
        recent = window.recent(used)
        for j, column in zip(used.tolist(), recent, strict=True):
            name = self._setup.candidates.terms[j].driver
            shares[name] = shares.get(name, 0) + fit.params[j + 1] * column
        names = [name for name in history.names[:-1] if name in shares]
        return sorted(names, key=lambda name: -np.std(shares[name]))

    @cached_property
    def _timings(self) -> pd.DataFrame:
        window, params, rows = self._window, self._estimate.params, {}
        for name in self._leading[:_MOST_TIMED]:
            rows[name] = timing(window, params, name)
        return pd.DataFrame.from_dict(rows, orient="index")

    def _inputs_of(self, term: Term) -> list[str]:
        history = self._setup.history
        owners = [*history.owners, history.names[-1]]
        return [owners[history.position[name]] for name in term.reads] or [term.driver]

    def _any_in(self, groups_of: Callable[[Term], Iterable[Hashable]]) -> dict:
        fit, places, result = self._estimate, dict[Hashable, list[int]](), {}
        for place in (np.flatnonzero(fit.active) + 1).tolist():
            for group in dict.fromkeys(groups_of(self._setup.candidates.terms[place - 1])):
                places.setdefault(group, []).append(place)
        for group, own in places.items():
            each = fit.draws.inclusion[own]
            if self._plan.traits.closed_form:
                share = 1 - np.prod(1 - each)
            else:
                share = fit.draws.values[:, np.isin(fit.draws.used, own)].any(axis=1).mean()
            # The terms' own probabilities are the more exact, and bound this one.
            result[group] = np.clip(share, each.max(), min(each.sum(), 1.0))
        return result
