"""A result's simulation: of each of its fits, in each scenario."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from pyboomss._checks import each_warning_once
from pyboomss._parallel import one_blas_thread
from pyboomss._types import Data, Exog, Scale
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._band import simulation_table
from pyboomss.forecasting._calibration import Calibration
from pyboomss.forecasting._ensemble import in_scenario, scenarios_of
from pyboomss.forecasting._mixture import mixture_of, transformed
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.forecasting._simulation import Simulator
from pyboomss.results._fit import Fit


class Runs(NamedTuple):
    fits: Sequence[Fit]
    members: Sequence[Member]  # the same, with their weights
    calibration: Calibration | None

    def simulate(
        self,
        exog: Exog,
        level: Sequence[float] | None,
        scale: Scale = "original",
        observed: Data | None = None,
        refuses_holes: bool = False,
    ) -> pd.DataFrame:
        """A plot, and so a report, ends at a hole in the covariates rather than fail."""
        levels = ForecastOptions(level=level, scale=scale).levels
        seed = self.fits[0].plan.settings.seed
        tables = []
        with one_blas_thread(), each_warning_once():
            for label, scenario in scenarios_of(exog).items():
                with in_scenario(label):
                    runs = [Simulator(fit.setup, fit.estimate, seed, scenario) for fit in self.fits]
                    if refuses_holes:
                        _refuse_holes(runs)
                    tables.append(self._averaged(runs, levels, scale, observed))
        return mixture_of(tables, [1.0] * len(tables), levels)

    def _averaged(
        self, runs: list[Simulator], levels: list[float], scale: Scale, observed: Data | None
    ) -> pd.DataFrame:
        own_scale = scale if self.calibration is None else "original"
        tables = []
        for fit, simulator in zip(self.fits, runs, strict=True):
            errors = partial(getattr, fit, "held_out_errors")  # only a band needs them
            table = simulation_table(simulator, errors, fit.ranges, levels, own_scale, observed)
            tables.append(table)
        if self.calibration is None:
            return tables[0]
        mixed = mixture_of(tables, [member.weight for member in self.members], levels)
        own = mixed.columns.drop("y", errors="ignore")
        mixed[own] = self.calibration.within_limits(mixed[own].to_numpy())
        return mixed if scale == "original" else transformed(self.fits[0].history, mixed)


def _refuse_holes(runs: Sequence[Simulator]) -> None:
    for hole in filter(None, map(Simulator.hole, runs)):
        raise InputError(
            f"{hole.cause} That is too long to fill, and the steps after it depend on it too. "
            "Supply those values, as from a station nearby, or end the covariates before them."
        )
