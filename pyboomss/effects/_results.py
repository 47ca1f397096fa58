"""What `impact` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pyboomss._checks import in_words, one_of
from pyboomss._result import Result
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Check, Summary, amount
from pyboomss.display.plots import _effects, _regions
from pyboomss.effects._placebos import FEWEST
from pyboomss.effects._sentences import change, largest, verdict
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._frames import describe
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_JUDGED_BY_PLACEBOS = ("Validation", "Chains agree")


@stored("Synthetic")
@dataclass(frozen=True, eq=False)
class Synthetic:
    weights: pd.Series
    before: pd.DataFrame
    # The "reason" that it was taken, its "transform", and the placebos' "errors" by step
    details: dict[str, Any]


@stored("ImpactResults")
@dataclass(frozen=True, repr=False, eq=False)
class ImpactResults(Result):
    """The effect of an intervention. Each table has a mean, and lo and hi for each level.

    Attributes
    ----------
    fit : SpikeSlabARResults
        The automatic model of the earlier data, even where a synthetic control was preferred.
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
        By earlier date, or by control for a synthetic one: the average effect that would have been
        found there, where nothing was done.
    independent_placebos : float
        How many of those dates would fit side by side; or the number of those controls.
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
    _synthetic: Synthetic | None = None

    @property
    def method(self) -> Literal["synthetic", "joint"]:
        """What gave the counterfactual: a synthetic control, or the automatic model."""
        return "synthetic" if self._synthetic else "joint"

    @property
    def weights(self) -> pd.Series:
        """By control: what a lasting rise of 1 in it adds to the counterfactual.

        A synthetic control's add up to one, and are of the logs if it took those. The automatic
        model's are its `gains`, in the target's units unless it has your transform or is of counts.
        """
        if self._synthetic:
            return self._synthetic.weights.copy()
        history = self.fit._setup.history
        gains = self.fit.gains["gain"].astype(float)
        transform = history.treatment.transform
        if transform.is_automatic and not history.outcome:
            gains /= transform.slope_at(float(self.fit.observed.mean()))
        controls = pd.Index(history.names[:-1], name="control")
        return gains.reindex(controls, fill_value=0.0).rename("weight")

    @cached_property
    def before(self) -> pd.DataFrame:
        """By earlier time: the reading `y`, and what was `fitted` to it in sample.

        That is the synthetic control, or the automatic model's forecast from the step before.
        """
        if self._synthetic:
            return self._synthetic.before
        history, y = self.fit._setup.history, self.fit.observed
        errors = self.fit.innovations.reindex(y.index).to_numpy()
        if history.outcome:
            return pd.DataFrame({"y": y, "fitted": y - errors})
        fitted = history.on_user_scale(history.treatment.transform.forward(y.to_numpy()) - errors)
        return pd.DataFrame({"y": y, "fitted": fitted})

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return list(self._notes) if self._synthetic else [*self.fit.notes, *self._notes]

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
        facts = {**self._sentences({}), "Model": self._model()}
        tables = {"Effect (relative: as a fraction of what was expected)": self.table}
        heading = f"Impact on {self.fit.target}, from {describe(self.pointwise.index[0])}"
        return Summary(heading, facts, tables, self._checks(), self.notes)

    def plot(self, kind: str = "overview", ax: "Axes | None" = None) -> "Axes":
        """Draw "counterfactual", "pointwise", "cumulative", "placebos" or "weights".

        The "overview" has the first three.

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
        target, before = self.fit.target, self.before["y"].rename(self.fit.target)
        panels = {
            "counterfactual": partial(
                _effects.counterfactual,
                before,
                self.before["fitted"],
                self.pointwise["y"],
                self.counterfactual,
            ),
            "pointwise": partial(_effects.effects, self.pointwise, f"Effect on {target}"),
            "cumulative": partial(_effects.effects, self.cumulative, "Cumulative effect"),
        }
        found = self.table.loc[["average"]].set_axis(self.pointwise.index[:1])
        views: dict[str, Callable[..., Axes]] = {
            "overview": partial(_effects.stacked, list(panels.values())),
            **panels,
            "placebos": partial(_effects.placebos, self.placebos, found, target),
            "weights": lambda ax: _regions.weights(self.weights, ax),
        }
        if self._synthetic:
            errors = self._synthetic.details["errors"]
            views["placebos"] = partial(_regions.placebos, errors, self.pointwise["mean"], target)
        return views[one_of("kind", kind, list(views))](ax=ax)

    def _checks(self) -> list[Check]:
        """Those of the fit are left out where the placebos have judged the same."""
        if self._synthetic:
            detail = (
                f"{len(self.placebos)} controls, each taken in turn as if it had been treated, set "
                "the width of the interval."
            )
            return [Check("Placebos", True, detail)]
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
        widest = self.table.iloc[:, [0, -2, -1]]
        average, total, relative = (
            widest.loc[row] for row in ("average", "cumulative", "relative")
        )
        finding = f"From {describe(times[0])} to {describe(times[-1])}, {target} "
        finding += change(average, unit)
        if "ratio" in widest.index:
            finding += "The rate ratio is {:.3g} ({:.3g} to {:.3g}). ".format(*widest.loc["ratio"])
        elif relative.isna().any():
            finding += "The relative effect is undefined, as the counterfactual may be zero. "
        elif (read["counterfactual"] > 0).all() and (self.fit.observed.dropna() >= 0).all():
            finding += "That is {:+.1%} ({:+.1%} to {:+.1%}). ".format(*relative)
        if "averted" in widest.index and average["mean"] < 0:
            averted = map(amount, widest.loc["averted"])
            finding += "In all, {} cases were averted ({} to {}). ".format(*averted)
        else:
            finding += f"The changes add up to {amount(total.iloc[0])}. "
        finding += verdict(average, self.p_value)
        smallest = (
            f"An average change of {amount(self.detectable, unit)} would be found four times in "
            "five. A smaller one could well go unseen."
        )
        sentences = {"Finding": finding, "Smallest effect": smallest}
        if self.fit.covariates:
            sentences["Controls"] = self._controls(unit)
        return sentences | {"Assumption": self._assumption()}

    def _model(self) -> str:
        if not self._synthetic:
            return self.fit.summary().facts["Chosen"]
        details = self._synthetic.details
        scale = f", after a {details['transform']} transform" if details["transform"] else ""
        return f"A synthetic control{scale}. It was taken because {details['reason']}."

    def _controls(self, unit: str) -> str:
        weights = self.weights
        gaps = self.before["y"] - self.before["fitted"]
        miss = f"{amount(np.sqrt((gaps**2).mean()), unit)} (root mean square)"
        if self._synthetic:
            return (
                f"The counterfactual is a weighted mean of {np.count_nonzero(weights)} controls, "
                f"led by {largest(weights)}. Before the start it missed by {miss}."
            )
        named = f"Most weight goes to {largest(weights)}" if weights.any() else None
        return (
            f"{named or 'No control was selected'}. Before the start, the model missed each next "
            f"step by {miss}."
        )

    def _assumption(self) -> str:
        others = "Anything else that happened at that time counts as part of the effect."
        if self._synthetic:
            return f"The intervention did not touch the controls. {others}"
        chances = self.fit.covariate_inclusion_probabilities.reindex(self.fit.covariates)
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
        tables = {"Models tried": self.fit.choices[["score", "weight", "remark"]].round(2)}
        if self._synthetic:
            captions["placebos"] = "The effect, beside those found in the controls, which had none."
            captions["weights"] = "The controls that count most."
            tables = {"Placebos, each in its own units": self.placebos}
        if (weights := self.weights).any():
            by_size = weights[weights != 0].sort_values(key=abs, ascending=False)
            tables = {"Weights": by_size.to_frame(), **tables}
        charts = [
            Chart(caption, partial(self.plot, kind), 2.8, wide=True, leads=True)
            for kind, caption in captions.items()
            if kind != "placebos" or len(self.placebos)
        ]
        summary = self.summary()
        facts = {"Model": summary.facts["Model"]}
        return Section(
            Summary(summary.heading, facts, summary.tables, summary.checks, summary.notes),
            tables=tables,
            charts=charts,
            settings={"seed": self.fit.seed},
            versions=self.fit.versions,
            sentences=self._sentences,
            columns=[*self.fit.covariates, self.fit.target],
        )
