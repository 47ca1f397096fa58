"""The sample files, the help, and output that cannot be written."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyboomss as pb
from pyboomss.cli import main

LAYOUTS = Path(__file__).parents[1] / "reading" / "layouts"


def test_the_samples_say_what_they_are_and_replace_nothing(shell):
    shell.run("demo --files samples")
    shell.run("demo --files samples")
    for path in Path("samples").iterdir():
        assert path.read_text().startswith("# US" if path.stem == "economy" else "# Simulated")
    assert pb.read_table("samples/inputs.csv").columns.tolist() == ["rain", "evap", "pump"]
    before = Path("heads.csv").read_bytes()
    assert "heads.csv exists" in shell.error("demo --files .")
    assert Path("heads.csv").read_bytes() == before and not Path("inputs.csv").exists()


@pytest.mark.parametrize("command", sorted(main.commands.keys() - {"demo", "doctor"}))
def test_help_lists_each_flag_once_with_the_common_ones_first(shell, command):
    text = shell.run(f"{command} --help").stdout
    text = text[text.index("Common options:\n  --target") :]
    assert len(re.findall(r"^\S.*:$", text, re.M)) > 4
    flags = [each.opts[0] for each in main.commands[command].params if each.name != "files"]
    assert sorted(re.findall(r"^  (--[\w-]+)", text, re.M)) == sorted(flags)


def test_two_keys_give_a_forecast_each(shell):
    options = "--target Value --id LOCATION,SUBJECT --ar-lags 1 --niter 50"
    assert len(shell.json(f"forecast {LAYOUTS / 'two-keys.csv'} {options}")["ids"]) == 4


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "words", ["--help", "fit --help", "fit heads.csv --target head --niter 50"]
)
def test_a_full_disk_on_standard_output_is_a_clear_error(shell, words):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "pyboomss", *words.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith(
        "Error: Cannot write to standard output: No space"
    )
