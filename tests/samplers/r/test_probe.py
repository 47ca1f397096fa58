import json
import os
import sys
from pathlib import Path

import pytest
from r_helpers import python, rscript

from pyboomss.samplers.r._probe import doctor_report, probe

REPORT = """
import dataclasses, json
status = probe()
try:
    draw()
except pb.BackendUnavailableError as error:
    assert status.problem in str(error) and status.remedy in str(error)
assert status.problem in doctor_report() and status.remedy in doctor_report()
print(json.dumps(dataclasses.asdict(status)))
"""
NO_RPY2 = "sys.modules['rpy2'] = None\n"
NO_SUBPROCESS = "import subprocess; subprocess.Popen = None\n"


def broken(prelude="", **settings):
    status = json.loads(python(prelude + REPORT, **settings).stdout)
    assert not status["works"]
    return status


def stand_in_rpy2(folder, code=""):
    (folder / "rpy2").mkdir()
    (folder / "rpy2" / "__init__.py").write_text(code)
    return folder


def stand_in_r_home(folder, version):
    home = folder / "R"
    (home / "bin").mkdir(parents=True)
    (home / "library" / "base").mkdir(parents=True)
    (home / "library" / "base" / "DESCRIPTION").write_text(f"Package: base\nVersion: {version}\n")
    return home


@pytest.mark.skipif(os.name == "nt", reason="rpy2 finds R in the registry")
@pytest.mark.parametrize("has_rpy2", [False, True])
def test_r_missing(tmp_path, has_rpy2):
    prelude = NO_SUBPROCESS + ("" if has_rpy2 else NO_RPY2)
    status = broken(prelude, first_on_path=stand_in_rpy2(tmp_path), PATH=tmp_path, R_HOME=None)
    assert "R was not found" in status["problem"]
    assert status["intended"] == has_rpy2


@pytest.mark.slow
def test_r_home_wrong(tmp_path):
    status = broken(first_on_path=stand_in_rpy2(tmp_path), R_HOME=tmp_path)
    assert repr(str(tmp_path)) in status["problem"]
    assert "R_HOME" in status["remedy"]
    assert status["intended"]


@pytest.mark.slow
@pytest.mark.parametrize(("version", "rpy2"), [("4.2.2", "==3.5.17"), ("4.10.0", ">=3.6")])
def test_rpy2_missing_costs_no_subprocess(tmp_path, version, rpy2):
    status = broken(NO_RPY2 + NO_SUBPROCESS, R_HOME=stand_in_r_home(tmp_path, version))
    assert status["problem"] == "rpy2 is not installed."
    assert status["remedy"].endswith(f'pip install "rpy2{rpy2}"')
    assert not status["intended"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import os; os.abort()", "aborted"),
        ("import os; os._exit(0)", "aborted"),
        ("class error(Exception): pass\nraise error('no symbol R_getVar')", "R_getVar"),
    ],
)
def test_a_mismatched_rpy2_does_not_take_python_down(tmp_path, code, cause):
    rpy2, home = stand_in_rpy2(tmp_path, code), stand_in_r_home(tmp_path, "4.2.2")
    status = broken(first_on_path=rpy2, R_HOME=home, cwd=tmp_path)
    assert "cannot start R 4.2.2" in status["problem"]
    assert cause in status["problem"]
    assert ("do not match" in status["problem"]) == (cause == "R_getVar")
    assert "rpy2==3.5.17" in status["remedy"]
    assert status["intended"]


@pytest.mark.slow
def test_threads_share_one_trial(tmp_path):
    log = tmp_path / "trials"
    rpy2 = stand_in_rpy2(tmp_path, f"open({str(log)!r}, 'a').write('x')")
    code = """
    from concurrent.futures import ThreadPoolExecutor
    with ThreadPoolExecutor(8) as pool:
        assert len({id(status) for status in pool.map(lambda _: probe(), range(8))}) == 1
    """
    python(code, first_on_path=rpy2, R_HOME=stand_in_r_home(tmp_path, "4.5.0"))
    assert log.read_text() == "x"


@pytest.mark.r
def test_the_version_of_r_is_read_from_its_files():
    assert broken(NO_RPY2)["versions"] == {"R": probe().versions["R"]}


@pytest.mark.r
def test_boomspikeslab_absent(tmp_path):
    profile = tmp_path / "profile.R"
    # conda puts every package in R's own library, so that is replaced by one with the rest.
    library = tmp_path / "library"
    library.mkdir()
    for package in Path(rscript("-e", "cat(.Library)").stdout).iterdir():
        if package.name != "BoomSpikeSlab":
            (library / package.name).symlink_to(package)
    profile.write_text(
        f"unlockBinding('.Library', baseenv()); assign('.Library', '{library}', baseenv())\n"
        ".libPaths(character(), include.site = FALSE)\n"
    )
    status = broken(R_PROFILE_USER=profile)
    assert status["problem"] == "BoomSpikeSlab is not installed in R."
    assert "BoomSpikeSlab" in status["remedy"]
    assert status["intended"]


@pytest.mark.r
@pytest.mark.parametrize(("version", "problem"), [("1.2.3", "too old"), ("1.10", "does not load")])
def test_boomspikeslab_too_old_or_damaged(tmp_path, version, problem):
    """An empty package of that name, first on R's library path."""
    source, library = tmp_path / "source", tmp_path / "library"
    (source / "R").mkdir(parents=True)
    library.mkdir()
    (source / "DESCRIPTION").write_text(f"Package: BoomSpikeSlab\nVersion: {version}\n")
    (source / "NAMESPACE").write_text("")
    (source / "R" / "load.R").write_text(".onLoad <- function(...) stop('damaged')\n")
    install = "install.packages('source', 'library', NULL, type = 'source', INSTALL_opts = '%s')"
    rscript("-e", install % "--no-test-load", cwd=tmp_path)
    status = broken(R_LIBS=library)
    assert problem in status["problem"]
    assert status["versions"]["BoomSpikeSlab"] == version


@pytest.mark.r
@pytest.mark.parametrize("start", ["probe()", "draw()"])
def test_workers_skip_the_trial_unless_their_settings_differ(start):
    child = NO_SUBPROCESS + "from pyboomss.samplers.r._probe import probe; probe()"
    code = f"""
    import joblib, subprocess
    {start}
    joblib.Parallel(2)([joblib.delayed(exec)({child!r}, {{}})])
    changed = os.environ | {{"R_LIBS": "elsewhere"}}
    print(subprocess.run([sys.executable, "-c", {child!r}], env=changed).returncode)
    """
    done = python(code)
    assert done.stdout == "1\n"
    assert "_run_trial" in done.stderr


@pytest.mark.r
def test_the_doctor_lists_the_versions():
    ask = "cat(format(getRversion()), format(packageVersion('BoomSpikeSlab')))"
    table = dict(line.split(maxsplit=1) for line in doctor_report().splitlines()[:9])
    assert [table["R"], table["BoomSpikeSlab"]] == rscript("-e", ask).stdout.split()
    assert sys.version.startswith(table["Python"])
    assert table.keys() >= {"pyboomss", "numpy", "pandas", "numba", "rpy2", "Boom"}
    assert doctor_report().endswith("The R backend works.")
