"""A fit and a backtest on public-domain data that comes with statsmodels."""

import os

import click
import numpy as np
import pandas as pd

from pyboomss.cli._options import Arguments
from pyboomss.cli._outputs import check_outputs, in_flags
from pyboomss.cli._program import tell, typed_command
from pyboomss.model import SpikeSlabAR

_GROWTH_OF = {"realgdp": "output", "realcons": "consumption", "realinv": "investment"}
_QUARTERS, _REFIT_ON_R = 60, 12


def run_demo(given: Arguments) -> None:
    check_outputs(given)
    if "PYBOOMSS_JIT" not in os.environ:
        os.environ["PYBOOMSS_JIT"] = "0"  # compiling would take longer than the demo
        click.get_current_context().call_on_close(lambda: os.environ.pop("PYBOOMSS_JIT"))
    model = SpikeSlabAR(*_unemployment_and_growth(), lags=4, ar_lags=4)
    seed = given.get("seed", 1)
    fit = model.fit(backend=given.get("backend", "auto"), seed=seed)
    click.echo(
        "How does US unemployment follow the economy? The target is its quarterly change, in\n"
        "points. On offer is the growth, in percent, of output, consumption and investment, in\n"
        "the same quarter and the four before.\n"
    )
    click.echo(f"{in_flags(fit.summary())}\n")
    refit = _REFIT_ON_R if fit.backend == "r" else 1
    backtest = model.backtest(4, _QUARTERS, refit=refit, backend=fit.backend, seed=seed)
    click.echo(in_flags(backtest.summary()))
    if "report" in given:
        fit.to_html(given["report"], also=[backtest], command=typed_command())
        tell(f"Wrote {given['report']}")
    click.echo("\nNow with your own data: pyboomss fit FILE... --target COLUMN")


def _unemployment_and_growth() -> tuple[pd.Series, pd.DataFrame]:
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
    growth = 100 * np.log(data[list(_GROWTH_OF)]).diff().rename(columns=_GROWTH_OF)
    return data["unemp"].diff().iloc[1:].rename("unemployment change"), growth.iloc[1:]
