"""A fit and a backtest on public-domain data that comes with statsmodels."""

import os
from pathlib import Path

import click

from pyboomss.cli._options import DEMO, Arguments
from pyboomss.cli._outputs import check_outputs, in_flags, shown_command
from pyboomss.cli._program import tell
from pyboomss.cli._samples import economy, write_samples
from pyboomss.errors import InputError
from pyboomss.model import SpikeSlabAR

_QUARTERS, _REFIT_ON_R = 60, 12


def run_demo(given: Arguments) -> None:
    if "folder" in given:
        if unusable := [flag for flag in given.flags(DEMO) if flag != "--files"]:
            raise InputError(f"--files only writes the samples. Leave out {', '.join(unusable)}.")
        for path in write_samples(Path(given["folder"]).expanduser()):
            tell(f"Wrote {path}")
        return
    check_outputs(given)
    if "PYBOOMSS_JIT" not in os.environ:
        os.environ["PYBOOMSS_JIT"] = "0"  # compiling would take longer than the demo
        click.get_current_context().call_on_close(lambda: os.environ.pop("PYBOOMSS_JIT"))
    growth = economy()
    change = growth.pop("unemployment").diff().rename("unemployment change")
    model = SpikeSlabAR(change.iloc[1:], growth.iloc[1:], lags=4, ar_lags=4)
    backend, seed = given.get("backend", "auto"), given.get("seed", 1)
    fit = model.fit(backend=backend, seed=seed)
    click.echo(
        "How does US unemployment follow the economy? The target is its quarterly change, in\n"
        "points. On offer is the growth, in percent, of output, consumption and investment, in\n"
        "the same quarter and the four before.\n"
    )
    click.echo(f"{in_flags(fit.summary())}\n")
    refit = _REFIT_ON_R if fit.backend == "r" else 1
    click.echo(
        "The backtest forecasts the next quarter from what was known at each cutoff. So that\n"
        "quarter's growth is forecast too; with --known all it would be read.\n"
    )
    backtest = model.backtest(1, _QUARTERS, refit=refit, backend=backend, seed=seed)
    click.echo(in_flags(backtest.summary()))
    if "report" in given:
        command, overwrite = shown_command(given), "overwrite" in given
        fit.to_html(given["report"], also=[backtest], command=command, overwrite=overwrite)
        tell(f"Wrote {given['report']}")
    click.echo("\nNow with your own data: pyboomss fit FILE... --target COLUMN")
