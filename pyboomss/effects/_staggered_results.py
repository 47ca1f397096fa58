"""What `impact` returns for several treated regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from pyboomss._checks import one_of, unknown_name
from pyboomss._result import Result
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Check, Summary, amount, check_table
from pyboomss.display.plots import _regions
from pyboomss.display.plots._canvas import height_for
from pyboomss.effects._results import ImpactResults
from pyboomss.effects._sentences import change, verdict
from pyboomss.series.frames._frames import describe
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("StaggeredImpactResults")
@dataclass(frozen=True, repr=False, eq=False)
class StaggeredImpactResults(Result):
    """The effect of an intervention in several regions. `found["A"]` is that of one.

    Attributes
    ----------
    results : dict of ImpactResults
        By treated region.
    table : DataFrame
        By region: its average effect. The last row, "average", is the mean of those, with an
        interval that allows for errors that the regions share.
    by_step : DataFrame
        By step from each region's own start, which is 1: the mean effect in the `regions` that
        were read then.
    p_value : float
        The chance of so large an average, either way, had nothing been done.
    notes : list of str
        What was filled or left out.
    """

    results: dict[str, ImpactResults]
    table: pd.DataFrame
    by_step: pd.DataFrame
    p_value: float
    notes: list[str]

    def __getitem__(self, region: object) -> ImpactResults:
        if str(region) not in self.results:
            raise unknown_name("The treated regions", region, self.results)
        return self.results[str(region)]

    @property
    def weights(self) -> pd.DataFrame:
        """By control, with a column for each treated region."""
        return pd.DataFrame({name: each.weights for name, each in self.results.items()})

    @property
    def checks(self) -> pd.DataFrame:
        """By region and check: whether it passed, and the detail with any cure."""
        return check_table(self._checks())

    def summary(self) -> Summary:
        """The finding in a paragraph, the effect in each region and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        return self._summary(self._sentences({}))

    def plot(self, kind: str = "by_step", ax: "Axes | None" = None) -> "Axes":
        """Draw the mean effect "by_step", or the average effect of each of the "regions".

        Parameters
        ----------
        kind : str
            Which plot.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        if one_of("kind", kind, ["by_step", "regions"]) == "regions":
            return _regions.averages(self.table, ax)
        return _regions.by_step(self.by_step, ax)

    def _summary(self, facts: Mapping[str, str]) -> Summary:
        starts = [describe(each.pointwise.index[0]) for each in self.results.values()]
        tables = {"Average effect": self.table.assign(start=[*starts, ""])}
        heading = f"Impact on {len(self.results)} regions"
        return Summary(heading, facts, tables, self._checks(), self.notes)

    def _checks(self) -> list[Check]:
        return [
            check._replace(name=f"{name}, {check.name}")
            for name, each in self.results.items()
            for check in each._checks()
        ]

    def _sentences(self, units: Mapping[str, str]) -> dict[str, str]:
        unit = next((units[name] for name in self.results if name in units), "")
        average = self.table.iloc[-1, [0, -2, -1]]
        finding = (
            f"From its start on, a treated region {change(average, unit)}"
            f"{verdict(average, self.p_value)}"
        )
        each = [
            f"{name}: {amount(mean, unit)} ({amount(low)} to {amount(high)})"
            for name, mean, low, high in self.table.iloc[:-1, [0, -2, -1]].itertuples()
        ]
        assumption = (
            "The intervention did not touch the controls. Anything else that happened in a treated "
            "region at that time counts as part of the effect."
        )
        return {"Finding": finding, "By region": f"{'; '.join(each)}.", "Assumption": assumption}

    def _section(self) -> Section:
        by_step = "The mean effect by step. Late steps have only the regions that began early."
        regions = "The average effect in each region, and the mean of those."
        height = height_for(len(self.table))
        charts = [
            Chart(by_step, partial(self.plot, "by_step"), 2.8, wide=True, leads=True),
            Chart(regions, partial(self.plot, "regions"), height, wide=True, leads=True),
        ]
        for name, each in self.results.items():
            beside = f"{name}, beside what was expected without the intervention."
            weights = f"The controls that count most for {name}."
            charts.append(Chart(beside, partial(each.plot, "counterfactual"), leads=True))
            charts.append(Chart(weights, partial(each.plot, "weights"), leads=True))
        first = next(iter(self.results.values())).fit
        models = {f"Model of {name}": each._model() for name, each in self.results.items()}
        return Section(
            self._summary(models),
            tables={"Mean effect by step": self.by_step, "Weights": self.weights.round(3)},
            charts=charts,
            settings={"seed": first.seed},
            versions=first.versions,
            sentences=self._sentences,
            columns=[*first.covariates, *self.results],
        )
