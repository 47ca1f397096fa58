import pandas as pd

from pyboomss._summary import Summary
from pyboomss.report._sections import Section


def assemble(sections: list[Section], forecast: pd.DataFrame | None) -> list[Section]:
    """The sections of a page, with one for the forecast if there is one."""
    if forecast is None:
        return sections
    return [*sections, Section(Summary("Forecast", {}, {"By time": forecast}))]
