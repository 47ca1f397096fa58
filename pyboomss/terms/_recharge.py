"""The recipe for stores."""

from dataclasses import dataclass

import numpy as np

from pyboomss._checks import number_between, warn
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored
from pyboomss.terms._recipes import Recipe
from pyboomss.terms._stores import Drainage, Snow, Soil, Thaw
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training

# In days of mean rain. At 2.5 mm a day: soils of 30, 100 and 300 mm; 2 and 5 mm of melt a degree.
_SOILS = {"thin soil": 12, "medium soil": 40, "deep soil": 120}
_MELTS = {"slow melt": 0.8, "fast melt": 2.0}
_LOSS = 0.7  # of the mean rain, from wet soil, where evaporation is not given
_SNOWY = 0.01  # the share of the rain that must fall in frost for snow to be offered
_MOST_EVAPORATION = 30  # times the rain, or under that part of it, means other units


@stored("Recharge")
@dataclass(frozen=True)
class Recharge(Recipe):
    """What snow and soil pass on of the rain, and memories of it.

    Three depths of soil are offered, each without snow and with two rates of melt. Selection picks
    among them, so nothing nonlinear is optimized.

    Parameters
    ----------
    rain : str
        The column of precipitation.
    evap : str, optional
        Of potential evaporation, in the same units. Without it the soil dries at a steady rate.
    temp : str, optional
        Of temperature, for snow.
    freezing : float
        The temperature under which rain is snow: 32 for degrees Fahrenheit.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, X.abs(), lags=0, terms=pb.terms.Recharge("x1")).candidates[1:3]
    ['wetness from x1 (thin soil)', 'recharge from x1 (thin soil)']
    """

    rain: str
    evap: str | None = None
    temp: str | None = None
    freezing: float = 0.0

    def __post_init__(self) -> None:
        vars(self)["freezing"] = number_between("freezing", self.freezing, -np.inf)
        for role, name in (("rain", self.rain), ("evap", self.evap), ("temp", self.temp)):
            if not isinstance(name, str) and (name is not None or role == "rain"):
                raise InputError(f"Recharge: {role} must be the name of a column; got {name!r}.")

    def _terms(self, training: Training) -> list[Term]:
        rain, evap = training.input(self.rain), training.input(self.evap) if self.evap else None
        mean = float(training.values(rain).mean())
        if not mean > 0.25 * np.abs(training.values(rain)).mean():
            raise InputError(
                f"Recharge: {self.rain!r} is zero or often negative, so it is no rain."
            )
        if (
            evap
            and not 1 / _MOST_EVAPORATION
            < (ratio := training.values(evap).mean() / mean)
            < _MOST_EVAPORATION
        ):
            raise InputError(
                f"Recharge: {self.evap!r} is {ratio:.2g} times {self.rain!r} on average. Give "
                "evaporation as a positive amount, in the units of the rain."
            )
        days, terms = training.step if training.dated else 1.0, list[Term]()
        for melt, water in self._waters(training, rain, mean).items():
            for depth, size in _SOILS.items():
                label, demand = f"{rain.name} ({depth}{melt})", 1.0 if evap else _LOSS * mean
                soil = Soil(water, evap, demand, size * mean / days, label)
                memories = [training.memory(Drainage(soil), life) for life in training.half_lives()]
                terms += [soil, Drainage(soil), *memories]
        return terms

    def _waters(self, training: Training, rain: Term, mean: float) -> dict[str, Term]:
        waters = {"": rain}
        if self.temp:
            temp = training.input(self.temp)
            is_frost = training.values(temp) < self.freezing
            if not is_frost.any():
                warn(
                    f"Recharge: {self.temp!r} is never below freezing={self.freezing:g}; its "
                    f"lowest is {training.values(temp).min():.4g}. So no snow is offered. If it is "
                    "in kelvin, freezing is 273.15; in degrees Fahrenheit, 32."
                )
            if (training.values(rain) * is_frost).mean() > _SNOWY * mean:
                for label, rate in _MELTS.items():
                    waters[f", {label}"] = Thaw(Snow(rain, temp, self.freezing, rate * mean, label))
        return waters
