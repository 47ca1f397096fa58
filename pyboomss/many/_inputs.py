"""Which input matters in which series, and by how much."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pyboomss._parallel import with_warnings
from pyboomss.display._sections import Chart
from pyboomss.display._summary import amount
from pyboomss.display.plots import _network
from pyboomss.display.plots._canvas import TOP, height_for
from pyboomss.results._results import SpikeSlabARResults

GAINS = ["gain", "lo-95", "hi-95", "50% by", "90% by", "of"]
_MOST_MAPPED, _MOST_DESCRIBED = 10, 6  # inputs
_UNSELECTED = "–"  # noqa: RUF001


def inputs_of(fit: SpikeSlabARResults) -> pd.DataFrame:
    """By input: its inclusion probability and, if it is selected, its gain.

    "of" says what the gain is a change of.
    """
    gains, _ = with_warnings(lambda: fit.gains)  # a forecast has not asked for them
    history = fit._inputs.lead.history
    label = history.treatment.transform.label(fit.target)
    if history.link:
        label = f"log {history.link.of_what} of {fit.target}"
    gains = gains.assign(of=label)
    chances = fit.covariate_inclusion_probabilities
    names = list(dict.fromkeys([*gains.index, *chances.index]))
    return gains.reindex(names).assign(inclusion_probability=chances)


@dataclass(frozen=True)
class Gains:
    """Of a network."""

    by_series: Mapping[Hashable, pd.DataFrame | None]  # from `inputs_of`; None without a fit

    @cached_property
    def table(self) -> pd.DataFrame:
        """By series and selected input."""
        fitted = {name: own for name, own in self.by_series.items() if own is not None}
        tables = {name: own.dropna(subset="of") for name, own in fitted.items()}
        series = [name for name, own in tables.items() for _ in range(len(own))]
        names = [name for own in tables.values() for name in own.index]
        levels = [pd.Index(series, tupleize_cols=False), pd.Index(names)]
        index = pd.MultiIndex.from_arrays(levels, names=["unique_id", "input"])
        if index.empty:
            return pd.DataFrame(index=index, columns=GAINS, dtype=float)
        table = pd.concat([own for own in tables.values() if len(own)]).set_axis(index)
        return table.astype({"50% by": int, "90% by": int})

    @cached_property
    def inputs(self) -> list[str]:
        """Those that are selected in the most series come first."""
        names = self.table.index.get_level_values("input")
        counts = pd.Series(1, names).groupby(level=0).sum()
        return counts.sort_values(ascending=False, kind="stable").index.tolist()

    def sentences(self, units: Mapping[str, str]) -> dict[str, str]:
        names = self.inputs[:_MOST_DESCRIBED]
        return {f"Effect of {name}": self._sentence(name, units) for name in names}

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self.inputs:
            return {}
        rows = self.table[["gain", "lo-95", "hi-95"]].map(amount)
        cells = self._crossed(rows["gain"] + " (" + rows["lo-95"] + " to " + rows["hi-95"] + ")")
        cells = cells.fillna(_UNSELECTED)
        if self.table["of"].nunique() > 1:
            scales = self.table["of"].groupby(level=0, sort=False).first()
            cells.insert(0, "change in", scales.reindex(cells.index).fillna(""), True)
        return {f"Gains, with 95% intervals: {self._meaning}": cells}

    def charts(self) -> list[Chart]:
        if not self.inputs:
            return []
        sizes = self.table["gain"].abs().groupby([self.table["of"], "input"]).transform("max")
        strengths = self._crossed(self.table["gain"] / sizes.clip(1e-300))
        is_sure = self.table["lo-95"] * self.table["hi-95"] > 0
        numbers = self.table["gain"].map(amount)
        labels = self._crossed(numbers.where(is_sure, "(" + numbers + ")")).fillna(_UNSELECTED)
        caption = (
            "Which input matters where. Each is darkest in the series that it moves most, and "
            "blank where it was not selected."
        )
        if self.table["of"].nunique() > 1:
            caption += " Only series on the same scale are compared; the table says which."
        if len(strengths) <= _network.MOST_NAMED:
            caption += f" The numbers are gains: {self._meaning}. Brackets mark an unsure sign."
        height = height_for(min(len(strengths), _network.MOST_NAMED))
        draw = partial(_network.gain_map, strengths, labels)
        charts = [Chart(caption, draw, height, wide=True, leads=True)]
        for name in self.inputs[:_MOST_DESCRIBED]:
            # Gains on different scales cannot share an axis.
            for scale, rows in self.table.xs(name, level="input").groupby("of"):
                caption = f"What a lasting rise of {name} does to {scale}, where it was selected."
                draw = partial(_network.gains, rows, name, str(scale))
                charts.append(Chart(caption, draw, height_for(min(len(rows), TOP)), leads=True))
        return charts

    @property
    def _meaning(self) -> str:
        scales = " or ".join(sorted(set(self.table["of"])))
        return f"the change in {scales} from a lasting rise of one unit"

    def _crossed(self, values: pd.Series) -> pd.DataFrame:
        ids = pd.Index(list(self.by_series), tupleize_cols=False)
        columns = {name: values.xs(name, level="input") for name in self.inputs[:_MOST_MAPPED]}
        return pd.DataFrame(columns).reindex(ids)

    def _sentence(self, name: str, units: Mapping[str, str]) -> str:
        rows = self.table.xs(name, level="input")
        count = f"It is selected in {len(rows):,} of {len(self.by_series):,} series."
        scale = rows["of"].mode().iloc[0]
        alike = rows[rows["of"] == scale]["gain"]
        alike = alike.iloc[np.argsort(-alike.abs().to_numpy(), kind="stable")]
        ends = alike.iloc[[0, -1]] if len(alike) > 1 else alike
        unit = units.get(scale, "")
        changes = [f"by {amount(gain, unit)} in {series!r}" for series, gain in ends.items()]
        rise = f"A lasting rise of {amount(1, units.get(name, 'unit'))} changes {scale}"
        if len(changes) == 1:
            return f"{count} {rise} {changes[0]}."
        return f"{count} {rise} {changes[0]} (the most) and {changes[1]} (the least)."
