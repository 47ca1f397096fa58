import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Thousands of small fits add up to large work.
os.environ.setdefault("PYBOOMSS_JIT", "1")


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") is None:
        return
    from pyboomss.samplers.r._probe import probe

    status = probe()
    if status.works:
        return
    if os.environ.get("PYBOOMSS_REQUIRE_R") == "1":
        pytest.fail(f"PYBOOMSS_REQUIRE_R=1, but {status.problem}", pytrace=False)
    pytest.skip(f"needs R: {status.problem}")


@pytest.fixture(autouse=True)
def numpy_by_default(monkeypatch):
    """A test gives the same result with R and without, unless it asks for R."""
    monkeypatch.setenv("PYBOOMSS_BACKEND", "numpy")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real series, which belong to others and are not in the repository."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PYBOOMSS_DATA", beside))
    if not (folder / "netherlands" / "heads.csv").exists():
        pytest.skip("needs the real series: set PYBOOMSS_DATA (see docs/benchmarks.md)")
    return folder
