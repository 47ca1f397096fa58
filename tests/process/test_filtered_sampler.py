"""The sampler for any process against enumeration, numerical integration and its own prior."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, signal, special, stats
from state_helpers import stationary

import pyboomss as pb
from pyboomss.process._feedback import OwnLags
from pyboomss.process._parameters import LagPrior, Parameters
from pyboomss.process._readings import Readings
from pyboomss.process._stationarity import is_stationary
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._chains import filtered_chain, filtered_mode_search
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.samplers.native.joint._marginal import Missing, ProcessProblem
from pyboomss.states import Level, Noise, Season, Trend


def mean_and_error(draws):
    batches = np.asarray(draws, dtype=float).reshape(40, -1).mean(axis=1)
    return batches.mean(), batches.std(ddof=1) / np.sqrt(40)


@pytest.mark.slow
def test_a_level_and_a_lag_match_enumeration():
    """Over three columns and the lag, with a grid on the level's sd and on phi; all dense."""
    rng, n = np.random.default_rng(5), 45
    X = rng.normal(size=(n, 3)).cumsum(axis=0)
    y = (
        0.3 * X[:, 0]
        + rng.normal(0, 0.5, n).cumsum()
        + signal.lfilter([1], [1, 0.4], rng.normal(size=n))
    )
    read = np.ones(n, dtype=bool)
    read[[7, 20, 21, 22, 30]] = False
    res = pb.SpikeSlabAR(np.where(read, y, np.nan), X, lags=0, ar_lags=1, states="level").fit(
        niter=22_000,
        burn=2000,
        chains=2,
        prior=pb.SpikeSlabPrior(expected_model_size=1.5, prior_information_weight=1),
        ar_prior=pb.SpikeSlabPrior(prior_information_weight=1),
    )

    X, y, times = X[read] - X[read].mean(axis=0), y[read] - y[read].mean(), np.flatnonzero(read)
    changes = np.diff(X, axis=0)
    information = changes.T @ changes / len(changes)
    omega = (information + np.diag(information.diagonal())) / 2
    prior_ss, df = 0.005 * np.mean(np.diff(y) ** 2), len(y) + 0.01
    walk, apart = np.minimum.outer(times, times) + 1.0, abs(times[:, None] - times)
    phis = [
        (0.0, 0.0),
        *((phi, stats.norm.logpdf(phi) + np.log(0.04)) for phi in np.arange(-0.98, 1, 0.04)),
    ]
    models = [np.array(g) for g in product([False, True], repeat=3)]
    weights, cases = [], []
    for log_ratio, (phi, log_prior) in product(np.arange(-14, 10, 0.4), phis):
        share = special.expit(2 * log_ratio)
        covariance = 1e6 + share * walk + (1 - share) * phi**apart / (1 - phi**2)
        root = np.linalg.cholesky(covariance)
        rows = linalg.solve_triangular(root, np.c_[X, y], lower=True)
        log_prior += stats.norm.logpdf(log_ratio, -2, 3) - np.log(root.diagonal()).sum()
        for g in models:
            own, prior = rows[:, :-1][:, g], omega[np.ix_(g, g)]
            precision = own.T @ own + prior
            beta = np.linalg.solve(precision, own.T @ rows[:, -1])
            squares = prior_ss + rows[:, -1] @ (rows[:, -1] - own @ beta)
            volume = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(precision)[1]
            weights.append(log_prior + volume / 2 - df / 2 * np.log(squares))
            cases.append([*g, phi != 0, phi, beta[:1].sum() * g[0], share * squares / (df - 2)])
    exact = np.average(cases, axis=0, weights=special.softmax(weights))

    assert ((exact[:4] > 0.05) & (exact[:4] < 0.99)).all()
    draws = [*(res.beta[name] != 0 for name in res.inclusion_probabilities.index), res.phi[1] != 0]
    draws += [res.phi[1], res.beta["x1"], res.state_parameters["level: shock sd"] ** 2]
    for own, value in zip(draws, exact, strict=True):
        mean, error = mean_and_error(own)
        assert mean == pytest.approx(value, abs=4 * error)
    assert (abs(res.inclusion_probabilities - exact[:3]) < 4 * res.inclusion_mcse).all()


def simulated(case, rng, n=30):
    """A problem drawn from the prior, and the truth in the order of the chain's columns."""
    states, student, own_lag, scattered = case
    observed = rng.random(n) < (0.5 if scattered else 0.85)
    observed[[0, 1, -1]] = True
    count = 2 if scattered and own_lag else 1 if scattered else 2
    lags = LagPrior.uniform(np.zeros(count))
    if not scattered:
        lags = LagPrior(np.zeros(count), np.zeros(count), np.full(count, 4.0))
    drawn_holes = own_lag and not scattered
    readings = Readings(np.ones(n, dtype=bool) if drawn_holes else observed)
    parameters = Parameters(states, readings, lags, scattered, int(scattered and own_lag))
    while True:
        point = rng.normal(parameters.mean, parameters.precision**-0.5)
        point[parameters.optional] *= rng.random(count) < 0.5
        natural = parameters.natural(point)
        if is_stationary(natural.phi):
            break

    p = 2 + drawn_holes
    sds = np.array([1.0, 1.0, 0.2])[:p]
    sigma, nu = np.sqrt(4 / rng.chisquare(8)), rng.uniform(3, 10)
    beta = rng.normal(0, sigma * sds) * (rng.random(p) < 0.5)

    def shocks(size):
        return rng.standard_t(nu, size) if student else rng.normal(size=size)

    phi = natural.phi
    errors = list(rng.multivariate_normal(np.zeros(len(phi)), stationary(phi, natural.sigma)))
    for shock in natural.sigma * shocks(n):
        errors.append(phi @ errors[: -len(phi) - 1 : -1] + shock)
    process, values = np.array(errors[len(phi) :]), iter(natural.states)
    for state in states:
        if isinstance(state, Level):
            process += rng.normal(0, 1e3) + rng.normal(0, next(values), n).cumsum()
        elif isinstance(state, Trend):
            shock, damping = next(values), next(values)
            first = [damping * rng.normal(0, shock / np.sqrt(1 - damping**2))]
            slope, _ = signal.lfilter([1], [1, -damping], rng.normal(0, shock, n), zi=first)
            process += slope.cumsum()
        elif isinstance(state, Season):
            waves = rng.normal(0, next(values), 2) + rng.normal(0, next(values), (n, 2)).cumsum(0)
            angles = 2 * np.pi * np.arange(n) / state.period
            process += waves[:, 0] * np.cos(angles) + waves[:, 1] * np.sin(angles)
        else:
            process += next(values) * shocks(n)

    X = rng.normal(size=(2, n)).cumsum(axis=1)
    feedback = natural.fed.sum() + beta[2:].sum()
    y = signal.lfilter([1], [1, -feedback], beta[:2] @ X + sigma * process)
    y = np.interp(np.arange(n), np.flatnonzero(observed), y[observed])
    lagged = np.r_[0, y[:-1]]
    data = np.vstack([X, lagged, y] if drawn_holes else [X, y])
    prior = pb.IndependentSpikeSlabPrior(
        prior_beta_sd=sds.tolist(), expected_model_size=p / 2, prior_df=8, sdy=1.0, mean_y=0
    )
    slab, noise = build_prior(prior, Problem.of_rows(data.T))
    problem = ProcessProblem(
        data,
        readings,
        parameters,
        slab,
        noise._replace(df=8.0 + readings.observed.sum()),
        StudentLatent(1.0, 0.0, 3.0, 10.0) if student else None,
        Missing(~observed, OwnLags(np.array([2, 3]), np.array([1, 0]), np.ones(2)))
        if drawn_holes
        else None,
        lagged if scattered and own_lag else None,
    )
    return problem, np.r_[beta, np.hstack(natural), sigma, [nu] * student]


CASES = {
    # states, Student errors, a lag of the target, scattered readings
    "level, trend and season": ((Level(), Trend(), Season(5, (1,))), False, False, False),
    "Student, noise and drawn gaps": ((Noise(),), True, True, False),
    "an unread lag": ((), False, True, True),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_simulation_based_calibration(case):
    """Parameters drawn from the prior must rank uniformly among their posterior's draws."""
    rng, kept, ranks = np.random.default_rng(0), 9, []
    for repeat in range(120):
        problem, truth = simulated(CASES[case], rng)
        _, search = filtered_mode_search(problem, repeat, rough=False)
        chain = filtered_chain(problem, search, Run(kept + 2, 2, 100, repeat, None, True, False))
        draws = np.zeros((kept, chain.batches.shape[1]))
        draws[:, chain.used] = chain.values
        draws = np.c_[draws, chain.sigma]
        if chain.tail_thickness is not None:
            draws = np.c_[draws, chain.tail_thickness]
        ties = rng.integers(0, (draws == truth).sum(axis=0) + 1)
        ranks.append((draws < truth).sum(axis=0) + ties)
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 2, minlength=5)).pvalue > 5e-4
