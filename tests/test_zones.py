import signal
from pathlib import Path

import pytest

import stagger_pyomo as sp

TABLE = """Site,item,T,H,shift
North,a,4,80,0
South,a,6,30,1
NORTH ,b,4,80,0
South,b,4,20,1
Total,,,210,
"""


def today(run):
    """A method that keeps the start."""


@pytest.fixture
def plans(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    return sp.read_zones(tmp_path / "t.csv", "Site", plans=True)


@pytest.fixture
def zones(plans):
    return {name: plan.instance for name, plan in plans.items()}


def test_each_zone_is_solved_apart_and_the_figures_add_up(zones, plans):
    results = sp.solve_zones(zones, start=plans, threads=1, rules=iter([sp.MaxMoves(1)]))
    assert {name: zone.peak for name, zone in results.items()} == {"North": 120, "South": 45}
    assert (results.peak, results.lower_bound, results.start_peak) == pytest.approx((165, 165, 210))
    assert (results.status, results.gap <= 1e-6) == ("optimal", True)
    assert all(len(zone.rule_checks) == 1 for zone in results.values())


def test_zones_read_back(zones, plans, tmp_path):
    results = sp.solve_zones(zones, start=plans, method=today)
    for suffix in (".csv", ".xlsx", ".json"):
        sp.write(results, tmp_path / f"a{suffix}")
        assert sp.read_zones(tmp_path / f"a{suffix}", "Site", plans=True) == plans
    assert sp.read_result(tmp_path / "a.json") == results
    stored = sp.read_result(Path(__file__).parent / "stored" / "v2" / "zones.json")
    assert (stored.peak, {name: zone.plan for name, zone in stored.items()}) == (210, plans)


def test_zones_that_no_column_names_get_one(tmp_path):
    zones = {"x": sp.Instance([4], [1]), "y": sp.Instance([3], [1], steps_per_period=2)}
    sp.write(zones, tmp_path / "a.csv")
    back = sp.read_zones(tmp_path / "a.csv", "zone")
    assert [zone.to_frame()["interval"][0] for zone in back.values()] == [4, 1.5]


def test_the_time_limit_is_shared(zones):
    limits = []
    sp.solve_zones(zones, time_limit=1000, method=lambda run: limits.append(run.options.time_limit))
    assert limits == [500, pytest.approx(1000, abs=100)]


def test_ctrl_c_leaves_every_zone_with_a_plan(zones):
    limits = []

    def method(run):
        limits.append(run.options.time_limit)
        if len(limits) == 1:
            signal.default_int_handler(signal.SIGINT, None)

    assert len(sp.solve_zones(zones, time_limit=1000, method=method)) == 2
    assert limits[1] < 1


def test_an_error_names_its_zone(zones):
    with pytest.raises(sp.InputError, match="zone 'South'"):
        sp.solve_zones({"South": zones["South"]}, rules=[sp.Together("supplier")])


def test_zones_read_back_when_only_one_has_new_intervals(tmp_path):
    items = sp.Instance([6], [12], last_deliveries=["2026-03-05"], start_date="2026-03-09")
    plans = {"N": sp.Plan(items, [0]), "S": sp.Plan(items.with_intervals([7]), [0])}
    sp.write(plans, tmp_path / "plan.csv")
    zones = sp.read_zones(tmp_path / "plan.csv", "zone")
    assert [(z.quantities, z.last_quantities) for z in zones.values()] == [
        ((12,), (12,)),
        ((14,), (12,)),
    ]
