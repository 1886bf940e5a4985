import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import stagger_pyomo as sp


@pytest.fixture
def instances():
    return {"small": sp.Instance([4, 6, 6], [10, 12, 7]), "=b": sp.generate("upto60", 30)}


@pytest.fixture
def dies_once(tmp_path):
    """A method that kills its own worker the first time that it is given seed 1."""
    marker = tmp_path / "died"

    def dies_once(run):
        if run.options.seed == 1 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    return dies_once


@pytest.fixture
def here():
    """`compare` in this process, which is quick."""
    with ThreadPoolExecutor(1) as executor:
        yield lambda *args, **options: sp.compare(*args, executor=executor, **options)
