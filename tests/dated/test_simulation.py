"""The simulation, against a plain loop and against closed forms."""

import datetime
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import norm

import stagger_pyomo as sp
from stagger_pyomo.dated import simulation
from stagger_pyomo.dated.draws import DeviationDraws, HistoryDraws, KnownDemand
from stagger_pyomo.dated.simulation import simulate
from stagger_pyomo.dated.uncertainty import safety_stocks_for, space_to_plan_for
from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.planning.inventory import Inventory

START = datetime.date(2027, 3, 1)


def date(day):
    return START + datetime.timedelta(int(day))


def planned(demand, days_of, floors, leads, sizes=None):
    """An inventory, and deliveries that each last until the next."""
    names, orders, on_hand = list(map(str, range(len(demand)))), [], []
    for name, own, days, floor, lead in zip(names, demand, days_of, floors, leads, strict=True):
        on_hand.append(floor + own[: days[0]].sum())
        for a, b in zip(days, [*days[1:], None], strict=True):
            lot = Fraction(own[a:b].sum())
            more = {"order_by": date(a - lead), "stock_after": lot + Fraction(floor)}
            orders.append(Delivery(date(a), datetime.time(), name, lot, "regular", **more))
    sizes = np.ones(len(names)) if sizes is None else sizes
    return orders, Inventory(names, START, demand, np.array(on_hand), floors, sizes)


def by_hand(orders, inventory, sales, top_up):
    levels, lost = np.zeros(inventory.days), []
    for i, name in enumerate(inventory.items):
        own = [row for row in orders if row.item == name]
        stock, short = inventory.on_hand[i], 0
        coming = {}
        for row in own:
            if not top_up or row.kind == "open" or row.order_by < START:
                coming[(row.date - START).days] = float(row.quantity)
        for day in range(inventory.days):
            for row in own:
                due = (row.date - START).days
                if row.order_by == date(day) and due not in coming:
                    then = stock + sum(q for t, q in coming.items() if day <= t < due)
                    then -= inventory.demand[i, day:due].sum()
                    coming[due] = max(0, row.stock_after - max(then, 0))
            stock += coming.get(day, 0)
            levels[day] += stock * inventory.unit_sizes[i]
            short, stock = short + max(0, sales[i, day] - stock), max(0, stock - sales[i, day])
        lost.append(short)
    return levels, lost


@pytest.mark.parametrize("top_up", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_plain_loop(seed, top_up, monkeypatch):
    monkeypatch.setattr(simulation, "_CACHED_CELLS", 3)
    draw = np.random.default_rng(seed)
    demand, sales = draw.integers(1, 9, (7, 40)) * 1.0, draw.integers(0, 11, (7, 40)) * 1.0
    days = [sorted(draw.choice(40, 7, replace=False)) for _ in range(7)]
    floors, leads, sizes = draw.integers([[0], [0], [1]], 9, (3, 7)) * 1.0
    orders, inventory = planned(demand, days, floors, leads * (seed % 3), sizes)
    orders = [row._replace(kind="open") if draw.random() < 0.1 else row for row in orders]
    found = simulate(orders, inventory, KnownDemand(sales), top_up=top_up)
    levels, lost = by_hand(orders, inventory, sales, top_up)
    assert found.levels[:, 0] == pytest.approx(levels)
    assert found.lost == pytest.approx(lost) and any(lost)
    assert found.sold + found.lost == pytest.approx(sales.sum(axis=1))

    as_planned = simulate(orders, inventory, KnownDemand(demand), top_up=top_up)
    assert as_planned.levels[:, 0] == pytest.approx(by_hand(orders, inventory, demand, False)[0])
    assert not as_planned.stockouts.any()
    unstated = [row._replace(stock_after=None) for row in orders]
    again = simulate(unstated, inventory, KnownDemand(sales), top_up=top_up)
    assert again.levels == pytest.approx(found.levels)


def test_draws_have_their_mean_and_deviation_and_are_never_negative():
    deviations = np.array([0, 2, 5, 10, 30, 1000.0])
    means = np.vstack([np.full((6, 100), 10.0), np.zeros(100)])
    drawn = np.hstack(
        list(DeviationDraws(means, np.r_[deviations, 5], 4000, 0).days_of(slice(0, 7)))
    )
    assert drawn.min() > -1e-9 and not drawn[6].any()
    assert drawn[:5].mean(axis=1) == pytest.approx([10] * 5, rel=0.02)
    assert drawn[:5].std(axis=1) == pytest.approx(deviations[:5], rel=0.02)


def test_quantiles_of_the_peak_agree_with_the_closed_form():
    """With one large fixed delivery on day 20, the peak is a constant less a sum of normals."""
    demand, deviations = np.full((5, 80), 10.0), np.arange(1, 3.5, 0.5)
    orders, inventory = planned(demand, [[20]] * 5, np.full(5, 100.0), [0] * 5)
    draws = DeviationDraws(demand, deviations, 5000, 1)
    peaks = simulate(orders, inventory, draws, top_up=False).levels.max(axis=0)
    spread, shares = np.sqrt(20 * (deviations**2).sum()), [0.05, 0.5, 0.95]
    expected = norm.ppf(shares, 3500, spread)
    assert np.quantile(peaks, shares) == pytest.approx(expected, abs=0.1 * spread)


@pytest.mark.parametrize("share", [0.25, 1.5])
def test_fresh_draws_meet_the_service_level_and_pass_the_space_one_time_in_twenty(share):
    draw = np.random.default_rng(0)
    rates, gaps, leads = draw.uniform(5, 50, 12), draw.integers(5, 20, 12), draw.integers(0, 6, 12)
    floors = safety_stocks_for(0.95, rates, share * rates, gaps + leads)
    if share < 0.3:
        assert floors == pytest.approx(norm.ppf(0.95) * share * rates * np.sqrt(gaps + leads))
    demand = np.repeat(rates[:, None], 180, axis=1)
    days = [list(range(draw.integers(gap), 180, gap)) for gap in gaps]
    orders, inventory = planned(demand, days, floors, leads)
    space = space_to_plan_for(orders, inventory, share * rates)
    fresh = simulate(orders, inventory, DeviationDraws(demand, share * rates, 2000, 7), top_up=True)
    assert 0.03 <= (fresh.levels.max(axis=0) > space).mean() <= 0.07
    assert 0.95 <= 1 - fresh.stockouts.sum() / fresh.gaps.sum() <= 0.97


@pytest.mark.parametrize("level", [95, 1, 0.2, float("nan"), "high"])
def test_a_service_level_is_a_chance(level):
    with pytest.raises(sp.InputError, match="service level must be"):
        safety_stocks_for(level, np.ones(1), np.ones(1), np.ones(1))


def test_weeks_of_a_history_keep_what_items_have_in_common():
    sales = np.outer([2, 6, 0], np.repeat([1.0, 3.0], 7) * np.tile([1, 1, 1, 1, 1, 2, 0], 2))
    draws = HistoryDraws(np.full((3, 10), 4.0), sales, 200, 0)
    first, second, unsold = (np.vstack(list(draws.days_of(slice(i, i + 1)))) for i in range(3))
    assert first == pytest.approx(second) and (unsold == 4).all()
    assert set(first[0].round(9)) == {2, 6} and not first[6].any()
    assert first[5] == pytest.approx(2 * first[0])
    assert (first[7] != first[0]).any()
