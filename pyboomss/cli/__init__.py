"""The command line. Nothing heavy is imported until a command runs, so that help is instant."""

from typing import Any

import click

from pyboomss._version import __version__
from pyboomss.cli import _options as options
from pyboomss.cli._program import Program

__all__ = ["main"]


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pyboomss", message="%(prog)s %(version)s")
def main() -> None:
    """Spike-and-slab regression and forecasting that agrees with R's BoomSpikeSlab.

    Start with: pyboomss demo
    """


@main.command(params=options.DEMO)
def demo(**given: Any) -> None:
    """Fit and backtest US unemployment, or write sample files."""
    from pyboomss.cli._demo import run_demo

    run_demo(options.Arguments(given))


@main.command(params=options.FIT)
def fit(**given: Any) -> None:
    """Find which covariates and lags matter.

    Several FILES are joined on time. Every column but the target is a covariate.
    """
    from pyboomss.cli._commands import run_fit

    run_fit(options.Arguments(given))


@main.command(params=options.BACKTEST)
def backtest(**given: Any) -> None:
    """Score past forecasts against the naive one.

    Each forecast uses only what was known at its cutoff, and the future of any --known
    covariates.
    """
    from pyboomss.cli._commands import run_backtest

    run_backtest(options.Arguments(given))


@main.command(params=options.FORECAST)
def forecast(**given: Any) -> None:
    """Forecast from data files, or from a saved fit.

    The covariates' future comes from --exog, or from rows of FILES after the target ends. Data
    files beside a saved fit give it newer observations, without refitting.
    """
    from pyboomss.cli._forecast import run_forecast

    run_forecast(options.Arguments(given))


@main.command(params=options.SIMULATE)
def simulate(**given: Any) -> None:
    """Run the target from the covariates alone, over years.

    It takes data files or a saved fit, and goes as far as the covariates, or --exog, reach. With
    --end the later values of the target are not trained on, and the simulation is scored on them.
    """
    from pyboomss.cli._forecast import run_simulate

    run_simulate(options.Arguments(given))


@main.command(params=options.SMOOTH)
def smooth(**given: Any) -> None:
    """Fill the target's gaps, and list the readings in doubt.

    It takes data files or a saved fit. Each step is estimated from the covariates and the readings
    on both sides of it.
    """
    from pyboomss.cli._forecast import run_smooth

    run_smooth(options.Arguments(given))


@main.command(params=options.IMPACT)
def impact(**given: Any) -> None:
    """Measure what an intervention did.

    The target from --start on is compared with what the earlier data lead one to expect. Every
    other column is a control: a series that the intervention did not touch. With --id and
    --treated, the controls are the other regions of a long file.
    """
    from pyboomss.cli._impact import run_impact

    run_impact(options.Arguments(given))


@main.command(params=options.PARITY)
def parity(**given: Any) -> None:
    """Check that R and NumPy agree on your data.

    This compares the two-stage forecaster; or one plain regression, with --regression or --formula,
    or for a file with no times and no option of the forecaster. The exit status is 0 for agree,
    1 for disagree and 3 for undecided.
    """
    from pyboomss.cli._commands import run_parity

    raise click.exceptions.Exit(run_parity(options.Arguments(given)))


@main.command()
@click.option("--compile", "ahead", is_flag=True, help="Compile every sampler now, for large work.")
def doctor(ahead: bool) -> None:
    """Show the versions, and how to get R working."""
    from pyboomss.samplers.r._probe import doctor_report

    click.echo(doctor_report())
    if ahead:
        from pyboomss.cli._commands import compile_all

        compile_all()
