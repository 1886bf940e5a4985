import stagger_pyomo as sp
from stagger_pyomo.engine import kernels
from tests import oracle


def test_compiling_is_announced_and_survives_a_second_process_that_fails(monkeypatch, caplog):
    monkeypatch.setattr(kernels, "needs_compiling", lambda _: True)
    monkeypatch.setattr(kernels, "_loaded", set())
    monkeypatch.setattr(kernels.sys, "executable", "no-such-python")
    assert sp.solve(oracle.nine_items(), threads=2, time_limit=60).peak == 786
    assert "Compiling the search" in caplog.text


def test_nothing_is_said_once_it_is_compiled(caplog):
    sp.solve(oracle.nine_items(), time_limit=60)
    caplog.clear()
    sp.solve(oracle.nine_items(), time_limit=60)
    assert not caplog.text
