"""The joint method for any process: states, Student errors, and readings at any times."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pyboomss._streams import Stream
from pyboomss._types import FloatArray, IntArray
from pyboomss.design._design import Design
from pyboomss.methods._estimate import Carried, error_prior, regression, regression_prior
from pyboomss.methods._plan import Plan
from pyboomss.process._feedback import OwnLags
from pyboomss.process._likelihood import Counts
from pyboomss.process._link_parameters import LinkParameters
from pyboomss.process._parameters import LagPrior, Parameters
from pyboomss.process._process import VAGUE
from pyboomss.process._readings import Readings
from pyboomss.process._state_list import are_sds, finds_height
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import run_chains
from pyboomss.samplers.native._chains import filtered_chain, filtered_mode_search
from pyboomss.samplers.native._prior import build_prior, lag_prior
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.samplers.native.joint._importance import importance_sample, suits_importance_sampling
from pyboomss.samplers.native.joint._link_marginal import KNOWN_SIGMA, LinkMarginal
from pyboomss.samplers.native.joint._marginal import Marginal, Missing, ProcessProblem
from pyboomss.samplers.native.joint._signed import Signed

_SHORT_RUN = 800  # iterations; a thorough search for the modes would cost several times as much


class Sampled(NamedTuple):
    terms: Draws
    errors: Draws
    states: Draws | None = None
    dispersion: FloatArray | None = None


def sample_by_filter(
    plan: Plan, design: Design, carried: Carried, n_jobs: int
) -> tuple[Sampled, int]:
    """Also the thinning."""
    posed = _Posed(plan, design)
    problem = posed.problem
    settings, seed = plan.settings, plan.settings.seed_for(Stream.MODE_SEARCH)
    if suits_importance_sampling(problem) and not settings.precision:
        marginal = Marginal(problem) if problem.counts is None else LinkMarginal(problem)
        kept, rng = settings.niter - settings.burn, np.random.default_rng(seed)
        if weighted := importance_sample(marginal, settings.chains, kept, rng):
            return posed.split(weighted), 1
    is_short = settings.chains * settings.niter <= _SHORT_RUN and not settings.precision
    problem, carried.modes = filtered_mode_search(problem, seed, is_short, carried.modes)
    one_chain = partial(filtered_chain, problem, carried.modes)
    columns = len(design.gram) + len(problem.parameters.mean)
    draws, carried.main, thin = run_chains(one_chain, columns, plan.settings, n_jobs, carried.main)
    return posed.split(draws), thin


class _Posed:
    """The problem that a design poses to the sampler, and the way back from its draws.

    A level or a trend does the intercept's work. Its column is then zero, and the others centred.
    Between scattered readings the target's lag is no column, but a parameter of the process.
    The columns with a sign are set apart too.
    """

    def __init__(self, plan: Plan, design: Design) -> None:
        self.design = design
        window, self.states = design.window, design.window.setup.states
        self.own = design.own_lags()
        self.fed = self.own.columns[: -1 if window.setup.has_unread_lag else 0]
        self.counts = None
        if window.setup.history.link:
            self.counts = Counts.of(window.setup.history, window.times, float(design.centres[-1]))
        self.centred = finds_height(self.states)
        self.signs = np.r_[0, window.setup.term_signs[design.active]]
        self.signed = np.flatnonzero(self.signs)
        self.columns = np.setdiff1d(np.arange(len(design.gram) - 1), [*self.fed, *self.signed])

        data = design.series()
        if self.centred:
            data -= design.means[:, None]
            data[0] = 0.0
        missing = self._missing()
        counted = window.usable if missing is None else window.bridged
        readings = Readings(counted, window.shock_sizes)
        if window.stride > 1 and not self.states and window.shock_sizes is not None:
            # A stride sees no single shock, so the volatility weighs whole rows.
            data *= window.weights
            readings = Readings(counted)

        whole_prior = regression_prior(plan.prior, design, intercept=True)
        prior = whole_prior._subset(self.columns.tolist())
        fed = data[self.fed[0]] / self.own.factors[0] if len(self.fed) else None
        signed = self._signed(data, whole_prior)
        data = data[np.append(self.columns, -1)]
        measure = self._measure(data)
        slab, noise = build_prior(prior, measure)
        if self.centred:
            slab.ridge[0] = 1.0
        noise = noise._replace(df=float(counted.sum() + prior.prior_df))
        noise = noise if self.counts is None else KNOWN_SIGMA
        tails = plan.settings.family.latent(prior, measure)
        assert tails is None or isinstance(tails, StudentLatent)
        parameters = self._parameters(readings, whole_prior, error_prior(plan.ar_prior, design))
        if (pooled := window.setup.pooled) and not window.scattered:
            for label, each in pooled.parameters.items():
                parameters.set_prior(label, each.mean, each.sd)
        if height := window.setup.pooled_height:
            parameters.unit = height.sd / VAGUE
        self.problem = ProcessProblem(
            data, readings, parameters, slab, noise, tails, missing, fed, signed, counts=self.counts
        )

    def split(self, draws: Draws) -> Sampled:
        """Those of the states are in the target's units, and the others on the design's scale."""
        first_lag = len(self.columns) + len(self.signed)
        after_lags = first_lag + self.design.window.setup.ar_lags
        of_sigma = after_lags + len(self.fed)
        after_states = of_sigma + 1 + len(are_sds(self.states))
        parameters, dispersion = self.problem.parameters, None
        if isinstance(parameters, LinkParameters):
            draws = replace(draws, sigma=np.ones(len(draws.sigma)))
            if parameters.has_dispersion:
                dispersion = draws.columns(np.array([after_states]))[:, 0]
        sigma = draws.sigma * draws.columns(np.array([of_sigma]))[:, 0]
        ar_draws = replace(draws.part(first_lag, after_lags), sigma=sigma)
        terms = self._terms(replace(draws, sigma=sigma), np.r_[:first_lag, after_lags:of_sigma])
        if not self.states:
            return Sampled(terms, ar_draws, None, dispersion)
        states = draws.part(of_sigma + 1, after_states)
        unit = draws.sigma * self.design.scales[-1]
        values = states.values * np.where(are_sds(self.states)[states.used], unit[:, None], 1.0)
        unit = unit * parameters.unit
        states = replace(states, values=values, sigma=unit, tail_thickness=None)
        return Sampled(terms, ar_draws, states, dispersion)

    def _terms(self, draws: Draws, sources: IntArray) -> Draws:
        """With every column of the design in its place. `sources` are in the sampler's order."""
        places = np.r_[self.columns, self.signed, self.fed]
        batches = np.empty((*draws.batches.shape[:2], len(self.design.gram) - 1))
        batches[:, :, places] = draws.batches[:, :, sources]
        kept = np.flatnonzero(np.isin(sources, draws.used))
        kept = kept[np.argsort(places[kept])]
        used, values = places[kept], draws.columns(sources[kept])
        values[:, np.isin(used, self.fed)] /= self.own.factors[0]
        values[:, self.signs[used] < 0] *= -1
        if self.centred:
            values[:, 0] = self.design.means[-1] - values[:, 1:] @ self.design.means[used[1:]]
        return replace(draws, used=used, values=values, batches=batches)

    def _signed(self, data: FloatArray, prior: Prior) -> Signed | None:
        """An input's terms share one slab, so that a slow one is not taken to have a larger gain.

        Under it, the input moves the target by about as much as that varies.
        """
        if len(self.signed) == 0:
            return None
        design = self.design
        terms = design.window.setup.candidates.terms
        inputs = np.array([terms[j].driver for j in design.active[self.signed - 1].tolist()])
        spreads = (design.sds * design.scales)[self.signed]
        widest = np.array([spreads[inputs == name].max() for name in inputs])
        spread = max(design.sds[-1], self.counts.noise) if self.counts else design.sds[-1]
        slabs = spread * design.scales[self.signed] / widest
        chances = prior._chances(len(self.signs))[self.signed]
        columns = self.signs[self.signed, None] * data[self.signed]
        return Signed(columns, logit(chances), slabs)

    def _missing(self) -> Missing | None:
        window = self.design.window
        holes = window.bridged & ~window.usable
        if len(self.own.lags) == 1 or window.scattered or self.counts or not holes.any():
            return None
        columns = np.append(self.columns.searchsorted(self.own.columns[:-1]), len(self.columns))
        return Missing(holes, OwnLags(columns, self.own.lags, self.own.factors))

    def _measure(self, data: FloatArray) -> Problem:
        """What the prior is built from. Beside a level, only changes tell of a coefficient."""
        if self.centred and self.design.n > 2:
            changes = np.diff(data[:, self.design.window.usable]).T
            # A straight line has changes that do not vary, but are not nothing.
            size = float(np.sqrt(np.mean(changes[:, -1] ** 2)))
            return replace(Problem.of_rows(changes), y_sd=1.0 if self.counts else size)
        whole = regression(self.design, intercept=True)
        kept = np.append(self.columns, -1)
        return replace(whole, gram=whole.gram[np.ix_(kept, kept)], x_sd=self.design.sds[kept[:-1]])

    def _parameters(self, readings: Readings, prior: Prior, ar_prior: Prior) -> Parameters:
        window = self.design.window
        lags = lag_prior(ar_prior, window.setup.ar_lags)
        if self.counts:
            lags = LagPrior.uniform(lags.log_odds) if window.scattered else lags
            return LinkParameters(self.states, readings, lags, window.scattered, self.counts)
        if not window.scattered:
            return Parameters(self.states, readings, lags)
        fed_odds = logit(prior._chances(len(self.design.gram) - 1)[self.fed])
        lags = LagPrior.uniform(np.append(lags.log_odds, fed_odds))
        fed_lag = int(self.own.lags[0]) if len(self.fed) else 0
        return Parameters(self.states, readings, lags, scattered=True, fed_lag=fed_lag)
