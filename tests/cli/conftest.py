import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from pyboomss.cli import main


class Shell:
    """Runs commands in this process, in a folder that holds heads.csv and weather.csv."""

    def run(self, line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), prog_name="pyboomss")
        assert result.exit_code == status, result.output
        return result

    def json(self, line):
        return json.loads(self.run(f"{line} --json").stdout, parse_constant=pytest.fail)

    def error(self, line):
        result = self.run(line, status=2)
        last = result.stderr.splitlines()[-1]
        assert result.stdout == "" and last.startswith("Error: ")
        assert all(each.startswith("Warning: ") for each in result.stderr.splitlines()[:-1])
        return last


@pytest.fixture
def well():
    """The weather runs five days past the heads. Two decimals survive any CSV reader exactly."""
    rng = np.random.default_rng(1)
    days = pd.date_range("2021-01-01", periods=215, name="date")
    weather = pd.DataFrame({"rain": rng.gamma(2, 2, 215), "temp": rng.normal(9, 3, 215)}, days)
    head = 10 + 0.3 * weather["rain"].shift(1) + rng.normal(0, 0.2, 215)
    return head.rename("head").iloc[5:-5].round(2), weather.round(2)


@pytest.fixture
def shell(well, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    well[0].to_csv("heads.csv")
    well[1].to_csv("weather.csv")
    return Shell()
