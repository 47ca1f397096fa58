from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture
def clean(samples):
    """The table that every sample holds, as pandas reads its tidy form."""
    frame = pd.read_csv(samples / "clean.csv", index_col="date", parse_dates=True)
    return frame.set_axis(frame.index.as_unit("us"))


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
