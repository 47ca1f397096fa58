"""RMSE as a share of the naive forecast's: ours beside ARDL, SARIMAX, AutoARIMA and the lasso.

It is taken over the last 400 days of two wells, and the last 200 of the S&P 500's log returns.
Every model is offered lags 0 to 4 of each covariate. ARDL (least squares on all the lags) and the
lasso (cross-validated in time) also get four target lags. SARIMAX has ARMA(2, 1) errors, and
AutoARIMA chooses its own.

Ours are refitted at each cutoff; the peers are fitted on the first window and then see each new
value. For unknown futures the peers get covariates forecast by least-squares autoregressions of
order 10. On returns, a forecast of zero scores 0.71, so that is no skill.

Needs scikit-learn and statsforecast.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import WELLS, arguments, lagged, show, sp500, well
from sklearn.linear_model import LassoCV
from sklearn.model_selection import TimeSeriesSplit
from statsmodels.api import GLSAR, add_constant
from statsmodels.tsa.api import ARDL, SARIMAX, AutoReg

import pyboomss as pb

H, LAGS, RECENT = 5, 4, 300
OURS = [(method, lags) for method in ("two-stage", "joint", "solo") for lags in (0, LAGS)]
# From the recent target, and the lagged covariates of those rows and of the horizon: a forecast.
Peer = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def recursive(intercept: float, own: np.ndarray, slopes: np.ndarray) -> Peer:
    def forecast(y: np.ndarray, _past: np.ndarray, future: np.ndarray) -> np.ndarray:
        values = list(y)
        for row in future:
            values.append(intercept + own @ values[: -LAGS - 1 : -1] + slopes @ row)
        return np.array(values[-H:])

    return forecast


def ardl(y: np.ndarray, X: np.ndarray) -> Peer:
    """Least squares on all the lags."""
    params = ARDL(y, LAGS, X, order=0).fit().params
    return recursive(params[0], params[1 : LAGS + 1], params[LAGS + 1 :])


def lasso(y: np.ndarray, X: np.ndarray) -> Peer:
    own = lagged(pd.DataFrame({"y": y}), range(1, LAGS + 1)).to_numpy()
    fit = LassoCV(cv=TimeSeriesSplit(5), eps=1e-5, max_iter=20_000).fit(
        np.c_[own, X][LAGS:], y[LAGS:]
    )
    return recursive(fit.intercept_, fit.coef_[:LAGS], fit.coef_[LAGS:])


def sarimax(y: np.ndarray, X: np.ndarray) -> Peer:
    """Regression with ARMA(2, 1) errors. From its own start the optimizer stops far short."""
    start = GLSAR(y, add_constant(X), rho=2)
    slopes = start.iterative_fit(20)
    model = SARIMAX(y, add_constant(X), order=(2, 0, 1))
    params = model.fit(
        np.r_[slopes.params, start.rho, 0.0, slopes.scale], disp=False, return_params=True
    )

    def forecast(recent: np.ndarray, past: np.ndarray, future: np.ndarray) -> np.ndarray:
        seen = model.clone(recent, np.c_[np.ones(len(past)), past]).filter(params, cov_type="none")
        return seen.forecast(H, exog=np.c_[np.ones(H), future])

    return forecast


def auto_arima(y: np.ndarray, X: np.ndarray) -> Peer:
    from statsforecast.models import AutoARIMA

    fit = AutoARIMA(approximation=True).fit(y, X)
    return lambda recent, past, future: fit.forward(recent, H, past, future)["mean"]


def peer_errors(
    y: pd.Series, X: pd.DataFrame, cutoffs: pd.Index, peer: Callable[..., Peer]
) -> dict[str, np.ndarray]:
    """By kind of future: cutoffs x horizons. All is standardized on the first window."""
    times = X.loc[y.index[0] : y.index[-1]].index
    y, X, first = y.reindex(times), X.loc[times], times.get_loc(cutoffs[0])
    scale = y[: first + 1].std()
    y, X = (y - y[: first + 1].mean()) / scale, (X - X[: first + 1].mean()) / X[: first + 1].std()
    design = lagged(X, range(LAGS + 1)).to_numpy()
    forecast = peer(y[: first + 1].interpolate().to_numpy()[LAGS:], design[LAGS : first + 1])
    own = np.array([AutoReg(X[name].to_numpy()[: first + 1], 10).fit().params for name in X])
    errors: dict[str, list[np.ndarray]] = {"known": [], "unknown": []}
    for now in times.get_indexer(cutoffs) + 1:
        guessed = X.to_numpy()[now - 10 : now]
        for _ in range(H):
            guessed = np.r_[guessed, [own[:, 0] + (own[:, 1:].T * guessed[:-11:-1]).sum(axis=0)]]
        futures = {
            "known": design[now : now + H],
            "unknown": lagged(pd.DataFrame(guessed), range(LAGS + 1)).to_numpy()[-H:],
        }
        recent = y[now - RECENT : now].interpolate(limit_direction="both").to_numpy()
        for kind, future in futures.items():
            errors[kind].append(
                y.to_numpy()[now : now + H] - forecast(recent, design[now - RECENT : now], future)
            )
    return {kind: scale * np.array(values) for kind, values in errors.items()}


def compare(data: Path, name: str) -> None:
    y, X = sp500(data) if name == "sp500" else well(data, name)
    rows, windows = {}, 200 if name == "sp500" else 400
    for method, target_lags in OURS:
        model, row = pb.SpikeSlabAR(y, X, lags=LAGS, target_lags=target_lags), {}
        for kind, known in (("known", "all"), ("unknown", [])):
            run = model.backtest(
                H, windows, method=method, known=known, backend="numpy", progress=False
            )
            scores = run.metrics()
            row |= {f"{kind}, h={h}": scores.loc[h, "rmse_ratio"] for h in (1, H)}
        sizes = {
            "selected": run.selected.sum(axis=1),
            "in a draw": run.inclusion_probabilities.sum(axis=1),
        }
        rows[method + ", target lags" * bool(target_lags)] = row | {
            k: f"{v.mean():.0f}" for k, v in sizes.items()
        }
    for label, peer in {
        "ARDL": ardl,
        "lasso": lasso,
        "SARIMAX": sarimax,
        "AutoARIMA": auto_arima,
    }.items():
        errors = peer_errors(y, X, run.inclusion_probabilities.index, peer)
        rows[label] = {
            f"{kind}, h={h}": np.sqrt(np.nanmean(values[:, h - 1] ** 2))
            / scores.loc[h, "rmse_naive"]
            for kind, values in errors.items()
            for h in (1, H)
        }
    naive = ", ".join(f"{scores.loc[h, 'rmse_naive']:.4f}" for h in (1, H))
    show(
        f"{name}: {len(model.candidates)} candidates; naive RMSE {naive}",
        pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis("model"),
        3,
    )


if __name__ == "__main__":
    given = arguments(__doc__, [*WELLS, "sp500"]).parse_args()
    warnings.filterwarnings("ignore", module="sklearn|statsmodels|statsforecast")
    for series in given.only:
        compare(given.data, series)
