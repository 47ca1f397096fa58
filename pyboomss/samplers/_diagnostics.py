"""Tables and checks that any set of draws can give."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import how_many
from pyboomss._types import FloatArray
from pyboomss.display._summary import Check
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._settings import Settings

_CHAINS_APART = 0.1
BY_CHANCE = 3.1  # standard errors that a check puts down to chance


def moments_given_inclusion(draws: Draws) -> tuple[FloatArray, FloatArray]:
    """By column: the mean and the sd of the draws in which it is in."""
    values, present = draws.values, draws.values != 0
    count = present.sum(axis=0)
    mean = values.sum(axis=0) / np.maximum(count, 1)
    squares = (((values - mean) * present) ** 2).sum(axis=0)
    return draws.spread_out(mean), draws.spread_out(np.sqrt(squares / np.maximum(count - 1, 1)))


def coefficient_table(draws: Draws, index: pd.Index) -> pd.DataFrame:
    """R's five columns, the Monte Carlo error of the last, and a 95% credible interval."""
    values = draws.values
    mean_in, sd_in = moments_given_inclusion(draws)
    low, high = np.quantile(values, [0.025, 0.975], axis=0).reshape(2, -1)
    columns = {
        "mean": draws.mean,
        "sd": draws.spread_out(values.std(axis=0, ddof=min(1, len(values) - 1))),
        "mean_inc": mean_in,
        "sd_inc": sd_in,
        "inc_prob": draws.inclusion,
        "mcse": draws.mcse,
        "2.5%": draws.spread_out(low),
        "97.5%": draws.spread_out(high),
    }
    return pd.DataFrame(columns, index)


def chain_agreement(stages: Sequence[Draws], names: Sequence[Any], cure: str) -> Check:
    """Whether the chains, or the halves of a single one, give the same inclusion probabilities."""
    if any(draws.has_copies for draws in stages):
        detail = (
            "R gave some chains the same draws, so their agreement shows nothing and the Monte "
            "Carlo errors are too small. Fit again, with backend='numpy' if that does not help."
        )
        return Check("Chains agree", False, detail)
    batches = np.concatenate([draws.batches for draws in stages], axis=2)
    estimates, who = batches.mean(axis=1), f"{len(batches)} chains"
    if len(batches) == 1:
        halves = np.array_split(batches[0], min(2, batches.shape[1]))
        estimates, who = np.array([half.mean(axis=0) for half in halves]), "the chain's two halves"
    apart = np.ptp(estimates, axis=0)
    worst = int(apart.argmax())
    detail = f"inclusion probabilities differ by up to {apart[worst]:.2f} between {who}"
    passed = bool(apart[worst] <= _CHAINS_APART)
    return Check(
        "Chains agree", passed, detail + ("." if passed else f", at {names[worst]!r}. {cure}")
    )


def sampling_facts(settings: Settings, thin: int) -> dict[str, str]:
    chains = how_many(settings.chains, "chain")
    thinned = f", one in {thin} kept" if thin > 1 else ""
    function = settings.family.r_function
    return {
        "Backend": settings.backend + f" (BoomSpikeSlab's {function})" * (settings.backend == "r"),
        "Sampling": f"{chains} of {settings.niter * thin:,} iterations, "
        f"{settings.burn * thin:,} of them burn-in{thinned}; seed {settings.seed}",
    }


def mean_and_interval(values: pd.Series | FloatArray) -> str:
    low, high = np.quantile(values, [0.025, 0.975])
    return f"{np.mean(values):.4g} (95%: {low:.4g} to {high:.4g})"
