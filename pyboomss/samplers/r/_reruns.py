"""Running a chain of R again with another seed: where it breaks down, or copies another."""

from collections.abc import Callable

from pyboomss._checks import warn
from pyboomss.samplers._draws import Chain, repeats
from pyboomss.samplers._r_seeds import next_seed
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.native._run import Run

_MOST_BREAKDOWNS, _MOST_RERUNS = 5, 10


def past_breakdowns(one_chain: Callable[[Run], Chain], settings: Settings, run: Run) -> Chain:
    """The user's own seed gives what R gives, its errors too. The others are ours to change."""
    from pyboomss.samplers.r._bridge import BreakdownError

    for _ in range(0 if run.seed == settings.seed else _MOST_BREAKDOWNS):
        try:
            return one_chain(run)
        except BreakdownError:
            run = _reseeded(run, settings)
    return one_chain(run)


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
            run = _reseeded(run, settings)
            chain = one_chain(run)
            reruns += 1
        distinct.append(chain)
    return distinct


def _reseeded(run: Run, settings: Settings) -> Run:
    return run._replace(seed=next_seed(run.seed, settings.family.r_generators))
