import io
import os

import pytest
from loky.backend import context

from stagger_pyomo.engine.options import Options

QUOTA = "/sys/fs/cgroup/cpu.max"


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
@pytest.mark.parametrize(("quota", "cores"), [("max", 64), ("400000", 4), ("50000", 1)])
def test_a_container_on_a_large_host_uses_its_quota(quota, cores, monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    with monkeypatch.context() as host:
        host.setattr(os, "cpu_count", lambda: 64)
        host.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
        host.setattr(os.path, "exists", lambda path: path == QUOTA)
        host.setattr(context, "open", lambda _: io.StringIO(f"{quota} 100000\n"), raising=False)
        found = Options().cores, Options(threads=8).cores
    assert found == (cores, 8)
