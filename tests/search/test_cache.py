import errno
import importlib
import shutil
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import stagger_pyomo as sp
from stagger_pyomo.engine.kernels import Kernel, load_compiled

SOURCE = """
from stagger_pyomo.search.primitives import entry

@entry
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports a small kernel as a new process would, with its cache in `tmp_path`."""
    (tmp_path / "small_kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def imported():
        sys.modules.pop("small_kernel", None)
        return importlib.import_module("small_kernel").double

    yield imported
    del sys.modules["small_kernel"]


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(fresh, tmp_path, caplog, pattern, share):
    fresh()(1)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert fresh()(21) == 42
    assert "damaged" in caplog.text
    mended = fresh()
    assert (mended(4), mended.stats.cache_hits.total()) == (8, 1)


def test_a_full_disk_costs_only_the_cache(fresh, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert fresh()(21) == 42
    assert "No space left" in caplog.text


def test_compiling_names_the_remedy_where_no_folder_is_writable(
    fresh, tmp_path, monkeypatch, caplog
):
    def message():
        double = fresh()
        kernel = Kernel("the doubling", double, lambda: double(1))
        caplog.clear()
        sp.solve(sp.Instance([2], [1]), method=lambda run: load_compiled(run, [kernel]))
        assert double(21) == 42
        return caplog.text

    assert "Later runs reuse it" in message()
    assert not message()
    blocked = tmp_path / "__pycache__"  # A file in a folder's place stops even root.
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(blocked))
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked))
    text = message()
    assert "NUMBA_CACHE_DIR" in text and "reuse" not in text
