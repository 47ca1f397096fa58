"""A writer replaces its own kind of output, and anything else only if it is told to."""

from pathlib import Path

import pytest

import pyboomss as pb

DATA = "heads.csv weather.csv --target head --niter 50"


@pytest.mark.parametrize("flag", ["--out", "--report", "--save"])
def test_another_file_is_kept_until_the_advice_is_taken(shell, flag):
    Path("mine").write_text("ds,mean\n2021-01-01,3\n")
    assert "pass --overwrite" in shell.error(f"forecast {DATA} {flag} mine")
    assert Path("mine").read_text() == "ds,mean\n2021-01-01,3\n"
    shell.run(f"forecast {DATA} {flag} mine --overwrite")
    shell.run(f"forecast {DATA} {flag} mine")


@pytest.mark.parametrize(
    "command",
    ["fit", "fit --regression", "backtest --windows 3", "simulate --effect rain", "smooth"],
)
def test_a_command_can_be_run_again(shell, command):
    line = f"{command} {DATA} --out table.csv --save result"
    shell.run(line)
    first = Path("table.csv").read_text()
    shell.run(line)
    assert Path("table.csv").read_text() == first


@pytest.mark.slow
def test_python_keeps_the_input_a_checkpoint_and_the_other_kind_of_output(shell, well):
    model = pb.SpikeSlabAR(*well)
    model.backtest(1, 2, niter=50, checkpoint="work")
    fit = model.fit(niter=50)
    fit.save("fit")
    fit.to_html("page")
    for write, names in ((fit.save, "heads.csv work page"), (fit.to_html, "heads.csv fit")):
        for name in names.split():
            before = Path(name).read_bytes()
            with pytest.raises(pb.InputError, match="overwrite=True"):
                write(name)
            assert Path(name).read_bytes() == before
    fit.save("page", overwrite=True)
    assert pb.load("page").params.equals(fit.params)
    fit.to_html("fit", overwrite=True)
    assert "<html" in Path("fit").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_report_has_the_names_of_files_and_not_their_paths(shell, tmp_path):
    files = f"{tmp_path}/heads.csv {tmp_path}/weather.csv"
    shell.run(f"fit {files} --target head --niter 50 --report={tmp_path}/page.html")
    page = Path("page.html").read_text()
    assert "pyboomss fit heads.csv weather.csv" in page and str(tmp_path) not in page
