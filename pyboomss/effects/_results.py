"""What `impact` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from pyboomss._checks import in_words, one_of
from pyboomss._result import Result
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Check, Summary, amount
from pyboomss.display.plots import _effects
from pyboomss.effects._placebos import FEWEST
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._frames import describe
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_JUDGED_BY_PLACEBOS = ("Validation", "Chains agree")


@stored("ImpactResults")
@dataclass(frozen=True, repr=False, eq=False)
class ImpactResults(Result):
    """The effect of an intervention. Each table has a mean, and lo and hi for each level.

    Attributes
    ----------
    fit : SpikeSlabARResults
        The automatic model of the earlier data.
    table : DataFrame
        The average, cumulative and relative effect; the last is a fraction of the counterfactual,
        and NaN if that may be zero. Counts also have the rate `ratio` and the cases `averted`.
    counterfactual : DataFrame
        By time: what the target would have been.
    pointwise : DataFrame
        By time: the effect, the reading `y`, and the mean of the counterfactual.
    cumulative : DataFrame
        By reading: the sum of the effects so far.
    placebos : DataFrame
        By earlier date, at which nothing was done: the average effect that would have been found.
    independent_placebos : float
        How many of those would fit side by side.
    p_value : float
        The chance of so large an average effect, either way, had nothing been done.
    detectable : float
        The smallest average effect that would be found four times in five, at the highest level.
    """

    fit: SpikeSlabARResults
    table: pd.DataFrame
    counterfactual: pd.DataFrame
    pointwise: pd.DataFrame
    cumulative: pd.DataFrame
    placebos: pd.DataFrame
    independent_placebos: float
    p_value: float
    detectable: float
    _notes: list[str]

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return [*self.fit.notes, *self._notes]

    @property
    def checks(self) -> pd.DataFrame:
        """By check: whether it passed, and the detail with any cure."""
        checks = pd.DataFrame(self._checks(), columns=["check", "passed", "detail"])
        return checks.set_index("check")

    def summary(self) -> Summary:
        """The finding in a paragraph, the effects and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        facts = {**self._sentences({}), "Model": self.fit.summary().facts["Chosen"]}
        tables = {"Effect (relative: as a fraction of what was expected)": self.table}
        heading = f"Impact on {self.fit.target}, from {describe(self.pointwise.index[0])}"
        return Summary(heading, facts, tables, self._checks(), self.notes)

    def plot(self, kind: str = "overview", ax: "Axes | None" = None) -> "Axes":
        """Draw "counterfactual", "pointwise", "cumulative" or "placebos"; or the first three.

        Parameters
        ----------
        kind : str
            Which plot.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of the overview, the top one.
        """
        target, before = self.fit.target, self.fit.observed
        panels = {
            "counterfactual": partial(
                _effects.counterfactual, before, self.pointwise["y"], self.counterfactual
            ),
            "pointwise": partial(_effects.effects, self.pointwise, f"Effect on {target}"),
            "cumulative": partial(_effects.effects, self.cumulative, "Cumulative effect"),
        }
        found = self.table.loc[["average"]].set_axis(self.pointwise.index[:1])
        views = {
            "overview": partial(_effects.stacked, list(panels.values())),
            **panels,
            "placebos": partial(_effects.placebos, self.placebos, found, target),
        }
        return views[one_of("kind", kind, list(views))](ax=ax)

    def _checks(self) -> list[Check]:
        """Those of the fit are left out where the placebos have judged the same."""
        own = [check for check in self.fit._checks() if check.name not in _JUDGED_BY_PLACEBOS]
        steps, worth = len(self.pointwise), self.independent_placebos
        if worth >= FEWEST:
            detail = (
                f"{len(self.placebos)} earlier dates, worth {worth:.1f} that do not overlap, set "
                "the width of the interval."
            )
            return [Check("Placebos", True, detail), *own]
        detail = (
            f"The history is too short for placebos: the part of it that is held out has room for "
            f"{worth:.1f} stretches of {steps:,} steps, and it takes {FEWEST:g}. The interval "
            "rests mostly on the model's own assumptions. Give earlier data, or an earlier end."
        )
        return [Check("Placebos", False, detail), *own]

    def _sentences(self, units: Mapping[str, str]) -> dict[str, str]:
        target, times = self.fit.target, self.pointwise.index
        unit = units.get(target, "")
        read = self.pointwise.dropna(subset="y")
        level = self.table.columns[-1][3:]
        widest = self.table.iloc[:, [0, -2, -1]]
        average, total, relative = (
            widest.loc[row] for row in ("average", "cumulative", "relative")
        )
        mean, low, high = average
        finding = (
            f"From {describe(times[0])} to {describe(times[-1])}, {target} was on average "
            f"{amount(abs(mean), unit)} {'lower' if mean < 0 else 'higher'} than it would have "
            f"been without the intervention. The {level}% interval of that change runs from "
            f"{amount(low)} to {amount(high, unit)}. "
        )
        if "ratio" in widest.index:
            finding += "The rate ratio is {:.3g} ({:.3g} to {:.3g}). ".format(*widest.loc["ratio"])
        elif relative.isna().any():
            finding += "The relative effect is undefined, as the counterfactual may be zero. "
        elif (read["counterfactual"] > 0).all() and (self.fit.observed.dropna() >= 0).all():
            finding += "That is {:+.1%} ({:+.1%} to {:+.1%}). ".format(*relative)
        if "averted" in widest.index and mean < 0:
            averted = map(amount, widest.loc["averted"])
            finding += "In all, {} cases were averted ({} to {}). ".format(*averted)
        else:
            finding += f"The changes add up to {amount(total.iloc[0])}. "
        if low * high > 0:
            finding += f"This is more than chance would explain (p = {self.p_value:.2g})."
        else:
            finding += f"Chance could explain this (p = {self.p_value:.2g}), so no effect is shown."
        smallest = (
            f"An average change of {amount(self.detectable, unit)} would be found four times in "
            "five. A smaller one could well go unseen."
        )
        return {"Finding": finding, "Smallest effect": smallest, "Assumption": self._assumption()}

    def _assumption(self) -> str:
        chances = self.fit.covariate_inclusion_probabilities.reindex(self.fit.covariates)
        others = "Anything else that happened at that time counts as part of the effect."
        if used := chances.index[chances > 0.5].tolist():
            return f"The intervention did not touch {in_words([*map(repr, used)])}. {others}"
        return f"The counterfactual rests mainly on the target's own past. {others}"

    def _section(self) -> Section:
        captions = {
            "counterfactual": "What was read, beside what was expected without the intervention.",
            "pointwise": "The difference between the two.",
            "cumulative": "That difference, added up.",
            "placebos": "The average effect, beside those found at dates when nothing was done.",
        }
        charts = [
            Chart(caption, partial(self.plot, kind), 2.8, wide=True, leads=True)
            for kind, caption in captions.items()
            if kind != "placebos" or len(self.placebos)
        ]
        summary = self.summary()
        facts = {"Model": summary.facts["Model"]}
        return Section(
            Summary(summary.heading, facts, summary.tables, summary.checks, summary.notes),
            tables={"Models tried": self.fit.choices[["score", "weight", "remark"]].round(2)},
            charts=charts,
            settings={"seed": self.fit.seed},
            versions=self.fit.versions,
            sentences=self._sentences,
            columns=[*self.fit.covariates, self.fit.target],
        )
