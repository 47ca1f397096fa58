"""What a fit has found, in sentences for a reader who knows no statistics."""

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property

import numpy as np
import pandas as pd

from pyboomss._checks import in_words
from pyboomss._parallel import with_warnings
from pyboomss.display._summary import amount
from pyboomss.explain._effect import Baseline, can_be_off
from pyboomss.results._fit import Fit
from pyboomss.results._inputs import Inputs
from pyboomss.results._ratios import attributable, curve_of, name_of, recorded_values
from pyboomss.series.frames._frames import describe
from pyboomss.series.step._calendar import DAY
from pyboomss.series.step._cycles import YEAR
from pyboomss.terms._clock import HOLIDAYS, SEASON, STEP, TREND

_MOST_INPUTS = 8
_ENDS = [0.5, 99.5]  # percentiles
_SURE, _LIKELY = 0.9, 0.5
_OF_THE_CLOCK = {SEASON: "the season", HOLIDAYS: "holidays", STEP: "a step", TREND: "a trend"}


class Findings:
    def __init__(
        self, fit: Fit, inputs: Inputs, effect: Callable[..., pd.DataFrame], simulated: bool
    ) -> None:
        """If `simulated`, the page already shows a simulation."""
        self.fit = fit
        self.inputs = inputs
        self.simulated = simulated
        # A panel's own band shows where its baseline is out of range.
        self.effect = cache(
            lambda name: with_warnings(lambda: effect(name, self.baseline(name)))[0]
        )

    @cached_property
    def chances(self) -> pd.Series:
        return self.inputs.inclusion()

    @cached_property
    def likely(self) -> list[str]:
        """The inputs that probably matter, but the target's past. The largest come first."""
        history = self.fit.history
        leading = [history.owners[history.position[name]] for name in self.inputs.leading]
        names = dict.fromkeys([*leading, *self.chances.index.drop(self.fit.target, "ignore")])
        return [name for name in names if self.chances[name] > _LIKELY]

    @property
    def shown(self) -> list[str]:
        """Whoever gave a sign wants to know how large that effect can be, even if none shows."""
        return list(dict.fromkeys([*self.fit.setup.signs, *self.likely]))[:_MOST_INPUTS]

    @cached_property
    def has_effects(self) -> bool:
        """A fit that leans on the target's last values is not made to be run for years."""
        setup = self.fit.setup
        on_its_own = self.fit.target not in setup.candidates.reads(self.fit.estimate.selected)
        return self.simulated or bool(setup.signs) or bool(setup.offer and on_its_own)

    @cached_property
    def lowest_risks(self) -> dict[str, float]:
        """By input whose effect on counts or events bends: the value with the least risk.

        No one slope describes such an input. Its far ends are too uncertain to be compared with.
        """
        average, found = self.inputs.average, {}
        for name in self.likely if self.fit.history.outcome else ():
            if name not in average.bent_covariates:
                continue
            usual = np.percentile(recorded_values(average, name), range(5, 100, 5))
            curve = curve_of(average, name, "mean", usual.tolist())
            found[name] = float(f"{usual[curve.ratios.mean.argmin()]:.3g}")
        return found

    def baseline(self, name: str) -> Baseline:
        is_measured = name in self.fit.history.names
        return "mean" if is_measured and not can_be_off(self.fit.setup, name) else 0

    def sentences(self, units: Mapping[str, str]) -> dict[str, str]:
        found = {"What matters": self._what_matters()}
        for name in self.shown:
            if name in self.lowest_risks:
                parts = self._at_the_ends(name, units.get(name, ""))
            else:
                parts = [self._latest(name, units), self._lasting(name, units)]
            if any(parts):
                found[f"Effect of {self._named(name)}"] = " ".join(filter(None, parts))
        return found

    def _named(self, name: str) -> str:
        return name if name in self.fit.history.owners else _OF_THE_CLOCK.get(name, name)

    def _what_matters(self) -> str:
        target = self.fit.target
        sure = [self._named(name) for name in self.likely if self.chances[name] > _SURE]
        probable = [self._named(name) for name in self.likely if self.chances[name] <= _SURE]
        others = [
            name for name in dict.fromkeys(self.fit.history.owners) if name not in self.likely
        ]
        sentences = []
        if sure:
            sentences.append(f"The readings of {target} follow {in_words(sure)}.")
        if probable:
            sentences.append(f"They probably follow {in_words(probable)}, but that is not sure.")
        setups = [fit.setup for fit in self.inputs.average.members]
        if others and not self.likely and not any(each.candidates.names for each in setups):
            sentences.append(
                f"The model uses no input. That does not rule out an effect on {target}."
            )
        elif not self.likely:
            sentences.append(f"No input is shown to move {target}.")
        elif others:
            sentences.append(f"Beyond that, the data show no effect of {in_words(others, 'or')}.")
        if any(each.states for each in setups):
            sentences.append("The fit also allows for a drift whose cause is not in the data.")
        return " ".join(sentences)

    def _latest(self, name: str, units: Mapping[str, str]) -> str:
        if not self.has_effects or self.baseline(name) != 0 or name in (SEASON, HOLIDAYS):
            return ""
        effect = self.effect(name)
        effect = effect[effect.index <= self.fit.times[-1]]
        mean, low, high = effect.iloc[-1]
        unit = units.get(self.fit.target, "")
        if name not in self.likely:
            return "The data cannot tell it from none. Its panel shows how large it could be."
        if abs(effect.iloc[-1]).max() < 0.01 * abs(effect["mean"]).max():
            return f"By {describe(effect.index[-1])} its effect had gone."
        return (
            f"At {describe(effect.index[-1])}, {self.fit.target} was "
            f"{_change(mean, low, high, unit)} than without it."
        )

    def _at_the_ends(self, name: str, unit: str) -> list[str]:
        average, baseline = self.inputs.average, self.lowest_risks[name]
        ends = np.percentile(recorded_values(average, name), _ENDS).tolist()
        table = curve_of(average, name, baseline, ends).table([95])
        numbers = with_warnings(lambda: attributable(average, name, baseline, [95]))[0]
        sentences = [f"Against {amount(baseline, unit)}, where the risk is about its lowest:"]
        for value, (*ratio, half), side in zip(ends, table.values, ("below", "above"), strict=True):
            number, low, high, fraction = numbers.loc[side]
            soon = f"within {self._duration(half)}" if half else "at once"
            at = "at" if side == "below" else "At"  # the first follows the colon
            sentences.append(
                f"{at} {amount(value, unit)} the {name_of(self.fit)} is {_ratio(*ratio)}"
                + f", and half of that comes {soon}" * bool(ratio[1] > 1 or ratio[2] < 1)
                + f". Values {side} it account for {amount(number)} of the cases, or "
                f"{fraction:.1%} (95% interval: {amount(low)} to {amount(high)})."
            )
        return sentences

    def _lasting(self, name: str, units: Mapping[str, str]) -> str:
        history = self.fit.history
        if name not in history.names or name not in self.likely:
            return ""
        gain, low, high, half, most = self.inputs.gains([name]).iloc[0]
        values = history.values[history.position[name], history.span]
        is_dummy = set(values.tolist()) == {0.0, 1.0}
        size = 1.0 if is_dummy else 10.0 ** math.floor(math.log10(values.std() or 1.0))
        rise = f"A lasting rise of {amount(size, units.get(name, ''))}"
        transform = history.treatment.transform
        unit = "" if transform.name else units.get(self.fit.target, "")
        changes = size * np.array([gain, low, high])
        gain, low, high = transform.as_change(changes)
        change = _change(gain, low, high, unit, transform.is_log)
        target = self.fit.target if transform.is_log else transform.label(self.fit.target)
        if history.link:
            target = f"the {history.link.of_what} of {target}"
            change += f", for {'an' if history.link.of_what == 'odds' else 'a'} {name_of(self.fit)}"
            change += f" of {np.exp(changes[0]):.3f}"
        sentence = f"{'Having it on' if is_dummy else rise} leaves {target} {change}"
        if not low * high > 0:
            return f"{sentence}; so the direction is not sure."
        if most == 0:
            return f"{sentence}, at once."
        first = f"within {self._duration(half)}" if half else "at once"
        return f"{sentence}. Half of that comes {first}, and 90% within {self._duration(most)}."

    def _duration(self, steps: float) -> str:
        calendar = self.fit.history.calendar
        a_step = {"days": 1.0, "months": YEAR / 12, "fixed": 1 / DAY}.get(calendar.kind)
        if a_step is None:
            return amount(steps, "step" + "s" * (steps != 1))
        days = steps * calendar.step * a_step
        lengths = {"year": YEAR, "month": YEAR / 12, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440}
        finest = a_step * calendar.step
        for unit, length in lengths.items():
            if days >= 2 * length or length <= finest or unit == "minute":
                count = round(days / length, 1 if unit == "year" else None)
                break
        return amount(count, unit + "s" * (count != 1))


def _ratio(mean: float, low: float, high: float) -> str:
    return f"{mean:.2f} (95% interval: {low:.2f} to {high:.2f})"


def _change(mean: float, low: float, high: float, unit: str, in_percent: bool = False) -> str:
    """As in "1.2 m lower (95% interval: 1 to 1.4)"."""
    if mean < 0:
        low, high = -high, -low
    sign = "%" * in_percent
    interval = f"95% interval: {amount(low)}{sign} to {amount(high)}{sign}"
    return f"{amount(abs(mean), unit)}{sign} {'lower' if mean < 0 else 'higher'} ({interval})"
