"""What the default does where the paper's method would mislead."""

from typing import NamedTuple

from pyboomss._parallel import one_blas_thread
from pyboomss.design._design import Designs
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.methods._drift import drifts
from pyboomss.methods._whitening import persists, stepwise_fit_of


class Needs(NamedTuple):
    whitening: bool = False
    level: bool = False


def needs_of(setup: Setup, cutoff: int, designs: Designs | None = None) -> Needs:
    """Readings some steps apart are whitened in any case, and states take up any drift."""
    if setup.states or setup.history.calendar.spacing or setup.strides != (1,):
        return Needs()
    # With no lag of either kind, the user has asked for a plain regression.
    if setup.ar_lags == 0 and setup.history.names[-1] not in setup.candidates.lags:
        return Needs()
    with one_blas_thread():
        design = (designs or Designs()).of(Window.ending(setup, cutoff))
        if (screened := stepwise_fit_of(design)) is None:
            return Needs()
        return Needs(persists(design, screened), drifts(design, screened))
