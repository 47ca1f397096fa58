"""How many of a chain's first draws to drop, and dropping them."""

from typing import Any

import numpy as np

from pyboomss.samplers._draws import Chain, Draws

_LAST_SHARE, _HIGH = 0.1, 0.9


def settling_time(figures: Any) -> int:
    """Boom's rule: the draws before the first that is high, by the measure of the last tenth."""
    values = np.asarray(figures, dtype=float)
    last = values[-max(round(_LAST_SHARE * len(values)), 1) :]
    return int((values >= np.quantile(last, _HIGH)).argmax())


def without_first(draws: Draws, count: int) -> Draws:
    """Of each chain. The inclusion probabilities become the shares of the draws that are left."""
    length, chains = len(draws.sigma) // draws.chains, []
    for number, seed in enumerate(draws.r_seeds or [None] * draws.chains):
        kept = slice(number * length + count, (number + 1) * length)
        tail = None if draws.tail_thickness is None else draws.tail_thickness[kept]
        chain = Chain.of(draws.spread_out(draws.values[kept]), draws.sigma[kept], tail)
        chains.append(chain._replace(r_seed=seed))
    return Draws.pool(chains)
