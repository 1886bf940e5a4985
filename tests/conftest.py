import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.patience import lift_time_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Newer versions also draw the constants of each local module that is loaded. The examples would
# then depend on which tests ran before, and there is no setting against that.
if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
    providers.is_local_module_file = lambda _: False

# Under `nohup` or `&`, the commands that the tests start would inherit deafness to these.
for name, handler in (("SIGINT", signal.default_int_handler), ("SIGHUP", signal.SIG_DFL)):
    if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        signal.signal(getattr(signal, name), handler)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """No test depends on what the machine gets done within the default time limit."""
    lift_time_limits(60.0, monkeypatch.setitem)


@pytest.fixture(params=["highs", "scip"])
def solver(request):
    """The name of each back end that comes installed."""
    return request.param


@pytest.fixture
def shared():
    """The folder of reference instances beside the checkout, where there is one."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference.csv").exists():
        pytest.skip("the reference instances are not here")
    return folder
