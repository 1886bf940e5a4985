"""What is drawn agrees with the exact figures."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import stagger_pyomo as sp
from stagger_pyomo import plotting
from stagger_pyomo.plotting import report

NAMES = ["=1+1", "[red]x", "$a_b$", r"$\bad{$ <b>"]
INSTANCE = sp.Instance([4, 6, 3, 12], [10, 12, 5, 30], NAMES)
PLAN = sp.Plan(INSTANCE, [1, 0, 2, 7])


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def result():
    def method(run):
        run.propose(PLAN.shifts, "by hand")

    return sp.solve(INSTANCE, method=method, start=sp.Plan(INSTANCE, [0, 0, 0, 1]))


def drawn(ax, prefix):
    (line,) = (line for line in ax.lines if line.get_label().startswith(prefix))
    return line.get_xydata()


def test_the_stock_follows_the_plan(ax, result):
    assert plotting.plot_stock(result, ax) is ax
    corners = drawn(ax, "Plan")
    for time, level in corners[::2]:
        assert level == pytest.approx(PLAN.level(result.peak_time + int(time)))
    assert corners[:, 1].max() == pytest.approx(result.peak)
    assert drawn(ax, "Unstaggered")[:, 1].max() == pytest.approx(57)
    assert drawn(ax, "Lower bound")[0, 1] == result.lower_bound
    assert drawn(ax, "Starting plan")[0, 1] == result.start_peak


def test_the_peak_is_shown_in_an_astronomical_cycle(ax):
    instance = sp.generate("upto100", 60)
    evaluation = sp.evaluate(
        sp.Plan(instance, [7 * i % t for i, t in enumerate(instance.intervals)])
    )
    assert evaluation.peak_time > 10**15
    corners = drawn(plotting.plot_stock(evaluation, ax), "Plan")
    assert corners[corners[:, 0] == 0, 1].max() == pytest.approx(evaluation.peak)


def test_nothing_past_the_horizon_is_shown(ax):
    evaluation = sp.evaluate(PLAN, horizon=7)  # The large order at 7 does not count.
    corners = drawn(plotting.plot_stock(evaluation, ax), "Plan")
    assert (corners[0, 0], corners[-1, 0]) == (0, 7)
    assert corners[:, 1].max() == pytest.approx(evaluation.peak)


def test_a_range_is_not_called_the_peak(ax):
    exact = sp.evaluate(PLAN)
    plotting.plot_stock(replace(exact, peak_range=(exact.peak_range[0], Fraction(56))), ax)
    assert drawn(ax, "Peak at most")[0, 1] == 56
    assert len(drawn(ax, "Plan, highest seen"))


def test_each_delivery_is_a_dot(ax):
    plotting.plot_deliveries(sp.evaluate(PLAN, horizon=12), ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    dots = {(names[int(y)], x) for dots in ax.collections for x, y in dots.get_offsets()}
    orders = zip(NAMES, PLAN.shifts, INSTANCE.intervals, strict=True)
    assert dots == {(name, t) for name, shift, step in orders for t in range(shift, 12, step)}


def test_many_deliveries_are_a_map_that_loses_none(ax):
    instance = sp.generate("upto12", 3000)
    shifts = [i % t for i, t in enumerate(instance.intervals)]
    plotting.plot_deliveries(sp.evaluate(sp.Plan(instance, shifts), horizon=24), ax)
    expected = np.zeros(24)
    for shift, step, quantity in zip(shifts, instance.intervals, instance.quantities, strict=True):
        expected[shift::step] += float(quantity)
    assert ax.images[0].get_array().filled(0).sum(axis=0) == pytest.approx(expected)


def test_the_bars_add_up_to_the_peak(ax, result):
    _, held = plotting.plot_peak_items(result, ax).containers
    assert sum(held.datavalues) == pytest.approx(result.peak)


def test_progress_goes_from_the_start_to_the_result(ax, result):
    peaks = drawn(plotting.plot_progress(result, ax), "Best plan")[:, 1]
    assert (peaks[0], peaks[-1]) == (result.start_peak, result.peak)
    with pytest.raises(sp.InputError, match="needs what solve returns"):
        plotting.plot_progress(sp.evaluate(PLAN), ax)


RUNS = pd.DataFrame(
    {
        "instance": ["a", "b", "a", "b"],
        "method": ["x", "x", "y", "y"],
        "peak": [10, 30, 12, None],
        "seconds": [4, 1, 1, 1],
        "status": ["optimal", "feasible", "feasible", "failed"],
        "guarantee": [None, None, 1.5, None],
    }
).assign(solver="highs", epsilon=np.nan, seed=0)


@pytest.mark.parametrize(
    ("measure", "method", "factor", "share"),
    [
        ("peak", "x", 1, 1),
        ("peak", "y", 1.19, 0),
        ("peak", "y", 1.21, 0.5),
        ("seconds", "x", 3.9, 0),
        ("seconds", "x", 4.1, 0.5),
        ("seconds", "y", 1, 0.5),
    ],
)
def test_profile(ax, measure, method, factor, share):
    steps = drawn(plotting.plot_profile(RUNS, ax, measure=measure), method)
    assert steps[steps[:, 0] <= factor][-1, 1] == share


def test_a_profile_without_any_plan(tmp_path):
    plotting.save_profile(RUNS.assign(peak=None, status="failed"), tmp_path / "a.svg")
    assert "No run gave a plan" in (tmp_path / "a.svg").read_text()


def test_names_stay_text(tmp_path, result):
    plotting.save_report(result, tmp_path / "a.svg")
    texts = [text.text for text in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")]
    assert [texts.count(name) for name in NAMES] == [2] * len(NAMES)


@pytest.mark.parametrize(
    ("intervals", "suffix", "start"),
    [
        ([1], ".png", b"\x89PNG"),
        ([10**30] * 40, ".pdf", b"%PDF"),
        ([10**400], ".svg", b"<?xml"),
        ([2, 10**400], ".svg", b"<?xml"),
    ],
)
def test_extreme_intervals_in_each_format(tmp_path, caplog, intervals, suffix, start):
    plan = sp.Plan(sp.Instance(intervals, [1] * len(intervals)), [t // 3 for t in intervals])
    plotting.save_report(sp.evaluate(plan), path := tmp_path / f"a{suffix}")
    assert path.read_bytes().startswith(start)
    assert not caplog.text


def test_a_file_that_other_code_left_open_is_not_blamed_on_the_picture(tmp_path, caplog):
    forgotten = [(tmp_path / "other").open("w")]
    with report._page(tmp_path / "a.png", 1, 1) as sheet:
        sheet.canvas.mpl_connect("draw_event", lambda _: forgotten.clear())  # As a collection may.
    assert not forgotten and not caplog.text


def test_other_formats_are_refused(tmp_path):
    with pytest.raises(sp.InputError, match=r"\.png, \.svg, \.pdf"):
        report.check_plot_path(tmp_path / "a.bmp")


def test_the_back_end_is_left_alone(tmp_path):
    script = """if True:
        import sys, matplotlib, stagger_pyomo as sp
        from stagger_pyomo import plotting
        matplotlib.use("pdf")
        evaluation = sp.evaluate(sp.Plan(sp.Instance([2], [1]), [0]))
        plotting.save_report(evaluation, sys.argv[1])
        assert "matplotlib.pyplot" not in sys.modules
        assert plotting.plot_stock(evaluation).figure.number == 1
        print(matplotlib.get_backend())"""
    command = [sys.executable, "-c", script, tmp_path / "a.png"]
    assert subprocess.check_output(command, text=True).strip() == "pdf"


def test_arrivals_are_drawn_against_their_limits_and_never_as_stock():
    instance = sp.Instance([2, 4, 4], [10, 6, 5], safety_stocks=[100, 0, 0])
    plan, rules = sp.Plan(instance, [0, 1, 2]), [sp.MaxDeliveries(2), sp.MaxArrival(16)]
    evaluation = sp.evaluate(plan, rules=rules, objective="arrivals", horizon=3)
    for measure, heights, limit in (("count", [1, 1, 2], 2), ("quantity", [10, 6, 15], 16)):
        ax = plotting.plot_arrivals(evaluation, Figure().add_subplot(), measure=measure)
        assert [bar.get_height() for bar in ax.patches] == heights
        assert [line.get_ydata()[0] for line in ax.lines] == [limit]
    stock = plotting.plot_stock(evaluation, Figure().add_subplot())
    assert max(stock.lines[1].get_ydata()) == pytest.approx(sp.evaluate(plan, horizon=3).peak)


def test_pictures_show_dates():
    instance = sp.Instance([7, 14], [70, 28], start_date="2026-03-09")
    plan = sp.Plan(instance, [0, 3])
    ax = plotting.plot_stock(sp.evaluate(plan), Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()[:2]] == ["2026-03-09", "2026-03-16"]
    calendar = sp.calendar(plan, "2026-04-30", today=sp.Plan(instance, [0, 0]))
    ax = plotting.plot_calendar(calendar, Figure().add_subplot())
    assert (max(ax.lines[0].get_ydata()), list(ax.lines[1].get_ydata())) == (calendar.peak, [76])
