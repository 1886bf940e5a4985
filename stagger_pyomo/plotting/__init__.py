"""Pictures. Each `plot_` function draws on the axis that it is given, or on a new figure."""

from stagger_pyomo.plotting.arrivals import plot_arrivals
from stagger_pyomo.plotting.calendar import plot_calendar
from stagger_pyomo.plotting.deliveries import plot_deliveries
from stagger_pyomo.plotting.duals import plot_duals
from stagger_pyomo.plotting.peak_items import plot_peak_items
from stagger_pyomo.plotting.profile import plot_profile
from stagger_pyomo.plotting.progress import plot_progress
from stagger_pyomo.plotting.replay import plot_replay, save_replay
from stagger_pyomo.plotting.report import save_profile, save_report
from stagger_pyomo.plotting.schedule import plot_schedule, save_schedule
from stagger_pyomo.plotting.stock import plot_stock
from stagger_pyomo.plotting.trade_off import plot_trade_off

__all__ = [
    "plot_arrivals",
    "plot_calendar",
    "plot_deliveries",
    "plot_duals",
    "plot_peak_items",
    "plot_profile",
    "plot_progress",
    "plot_replay",
    "plot_schedule",
    "plot_stock",
    "plot_trade_off",
    "save_profile",
    "save_replay",
    "save_report",
    "save_schedule",
]
