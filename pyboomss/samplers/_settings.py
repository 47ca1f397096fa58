"""How to sample."""

import secrets
from dataclasses import dataclass
from typing import Literal

from pyboomss._checks import Options, number_between, whole_number
from pyboomss._limits import R_INTEGER_LIMIT
from pyboomss._streams import Stream, derive_seed
from pyboomss.errors import InputError
from pyboomss.samplers._families import GAUSSIAN, Family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._r_seeds import sound_seed
from pyboomss.samplers._tuning import Tuning
from pyboomss.storage._schema import stored

_CHAINS_TO_JUDGE_PRECISION = 4
_UNTUNED = Tuning()


@stored("Settings")
@dataclass(frozen=True)
class Settings(Options):
    """A `burn` or `seed` that is given as None is chosen here."""

    backend: Literal["r", "numpy"]
    niter: int = 5000
    burn: int = None  # type: ignore[assignment]
    chains: int = 1
    seed: int = 1
    precision: float | None = None
    max_niter: int | None = None
    model_options: ModelOptions | None = None
    family: Family = GAUSSIAN
    tuning: Tuning = _UNTUNED

    def __post_init__(self) -> None:
        niter, chains = whole_number("niter", self.niter, 1), whole_number("chains", self.chains, 1)
        burn = niter // 10 if self.burn is None else whole_number("burn", self.burn)
        if burn >= niter:
            raise InputError(f"burn={burn} leaves none of the {niter} iterations. Raise niter.")
        if self.seed is None:
            seed = self._for_backend(secrets.randbits(31))
        else:
            seed = whole_number("seed", self.seed)
        self._settle(niter=niter, burn=burn, chains=chains, seed=seed)
        if self.precision is not None:
            self._settle(precision=number_between("precision", self.precision, 0, 1))
            self._settle(chains=max(chains, _CHAINS_TO_JUDGE_PRECISION))
        if self.max_niter is not None:
            self._settle(max_niter=whole_number("max_niter", self.max_niter, niter))
        if not isinstance(options := self.model_options, ModelOptions | None):
            raise InputError(
                f"model_options must be a pb.SsvsOptions or pb.OdaOptions; got {options!r}."
            )

    def arguments(self) -> dict[str, object]:
        """As a user would pass them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        tuning = given.pop("tuning").given()
        return given.pop("family").arguments() | given | tuning

    def seed_for(self, stream: Stream, *numbers: int) -> int:
        """For one part of a larger job: a seed with which this backend makes draws of its own."""
        return self._for_backend(derive_seed(self.seed, stream, *numbers))

    def chain_seeds(self) -> list[int]:
        """The first chain has the user's own seed, so that R's draws are those of a plain call."""
        first = self.seed if self.seed < R_INTEGER_LIMIT else self.seed_for(Stream.CHAINS, 0)
        return [first, *(self.seed_for(Stream.CHAINS, chain) for chain in range(1, self.chains))]

    def _for_backend(self, seed: int) -> int:
        return sound_seed(seed, self.family.r_generators) if self.backend == "r" else seed
