import errno
import importlib.util
import sys

import numba
import pytest
from numba.core import caching

KERNEL = "from rtbci.compiling import njit\n@njit()\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads the kernel as a new process would, with nothing but the disk cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "kernel.py").write_text(KERNEL)
    spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")

    def load():
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def refusing(code):
    def refuse(*_, **__):
        raise OSError(code, "refused")

    return refuse


def test_a_damaged_cache_is_mended(fresh_kernel, tmp_path):
    assert fresh_kernel()(2) == 4
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:20])
        damaged, mended = fresh_kernel(), fresh_kernel()
        assert damaged(2) == mended(2) == 4
        assert not damaged.stats.cache_hits and mended.stats.cache_hits


def test_no_writable_folder_costs_time_only(fresh_kernel, monkeypatch):
    monkeypatch.setattr(caching.tempfile, "TemporaryFile", refusing(errno.EROFS))
    assert fresh_kernel()(2) == 4


def test_a_full_disk_costs_time_only(fresh_kernel, monkeypatch, tmp_path):
    monkeypatch.setattr(caching, "open", refusing(errno.ENOSPC), raising=False)
    assert fresh_kernel()(2) == 4
    assert not list(tmp_path.rglob("*.nbc"))
