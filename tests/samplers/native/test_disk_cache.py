"""A damaged file in numba's cache costs a compilation, and is then whole again."""

import pytest

numba = pytest.importorskip("numba")


def double(x):
    return 2 * x


def run_afresh():
    """Whether a new dispatcher found the function on disk."""
    from pyboomss.samplers.native._disk_cache import ForgivingCache

    kernel = numba.njit(double)
    kernel._cache = ForgivingCache(double)
    assert kernel(2) == 4
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_file_is_made_again(pattern, share, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [run_afresh(), run_afresh()] == [False, True]
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert [run_afresh(), run_afresh()] == [False, True]


def test_every_kernel_has_that_cache():
    from pyboomss.samplers.native._disk_cache import ForgivingCache
    from pyboomss.samplers.native._kernels import kernels

    assert all(isinstance(kernel._cache, ForgivingCache) for kernel in kernels(True)[1:])
