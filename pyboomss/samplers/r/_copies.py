"""The last guard against chains of R that are copies of one another: their draws."""

from collections.abc import Callable

from pyboomss._checks import warn
from pyboomss.samplers._draws import Chain, repeats
from pyboomss.samplers._r_seeds import next_seed
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.native._chains import Run

_MOST_RERUNS = 10


def without_copies(
    chains: list[Chain], runs: list[Run], one_chain: Callable[[Run], Chain], settings: Settings
) -> list[Chain]:
    """A chain that repeats an earlier one is run again, with another seed.

    The seeds are chosen to prevent this, but which of them overflow depends on the platform.
    """
    distinct: list[Chain] = []
    for chain, run in zip(chains, runs, strict=True):
        reruns = 0
        while any(repeats(chain, earlier) for earlier in distinct):
            if reruns == _MOST_RERUNS:
                warn(
                    "This build of R gave the same draws for every seed that was tried, so its "
                    "chains are copies, and the Monte Carlo errors are too small. Pass chains=1, "
                    "or backend='numpy'."
                )
                return chains
            run = run._replace(seed=next_seed(run.seed, settings.family.r_generators))
            chain = one_chain(run)
            reruns += 1
        distinct.append(chain)
    return distinct
