from .core.instance import Instance as Instance
from .core.interval_choice import IntervalChange as IntervalChange
from .core.plan import Plan as Plan
from .core.problem import Scope as Scope
from .core.result import Evaluation as Evaluation, Progress as Progress, Result as Result
from .core.rule import RuleCheck as RuleCheck
from .dated.calendar import calendar as calendar
from .experiments import (
    compare as compare,
    connect as connect,
    summarise as summarise,
    to_latex as to_latex,
)
from .experiments.trade_off import trade_off as trade_off
from .formulations import register_formulation as register_formulation
from .instances import generate as generate
from .io import (
    example as example,
    read as read,
    read_plan as read_plan,
    read_result as read_result,
    read_zones as read_zones,
    write as write,
)
from .logs.inference import infer as infer
from .methods import register_method as register_method
from .modelling import (
    add_stock as add_stock,
    build_model as build_model,
    export as export,
    find_conflict as find_conflict,
    read_solution as read_solution,
    run_solver as run_solver,
    solve_model as solve_model,
)
from .orchestrator import evaluate as evaluate, solve as solve
from .planning.calendar import Calendar as Calendar
from .planning.replay import Replay as Replay
from .planning.schedule import Schedule as Schedule
from .planning.zones import ZoneResults as ZoneResults
from .replaying import replay as replay
from .rules import (
    Apart as Apart,
    MaxArrival as MaxArrival,
    MaxDeliveries as MaxDeliveries,
    MaxMoves as MaxMoves,
    MaxStock as MaxStock,
    Together as Together,
)
from .scheduling import schedule as schedule, schedule_model as schedule_model
from .solvers import (
    Outcome as Outcome,
    Solver as Solver,
    get_solver as get_solver,
    list_solvers as list_solvers,
    register_solver as register_solver,
)
from .support.errors import (
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    NoPlanError as NoPlanError,
    NotApplicableError as NotApplicableError,
    SolverError as SolverError,
    StaggerError as StaggerError,
    TooLargeError as TooLargeError,
)
from .zones import solve_zones as solve_zones

__version__: str
