"""`compare`: hand the runs of a grid to an executor, and keep their rows."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.engine.options import Options
from stagger_pyomo.experiments.grid import Sources, checked_settings, trials_of
from stagger_pyomo.experiments.journal import open_journal
from stagger_pyomo.experiments.local import LocalWorkers, WorkerDiedError
from stagger_pyomo.experiments.trial import COLUMNS, Row, Trial, key_of, run_trial
from stagger_pyomo.experiments.variants import Variants, setups
from stagger_pyomo.formulations import Named
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.methods import Method
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError, StaggerError

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("models", "variables", "constraints", "nonzeros", "nodes", "lp_iterations")
"""The whole numbers that a row may lack."""


def compare(
    instances: Sources,
    *,
    methods: Iterable[str | Method] | Method = "auto",
    solvers: Iterable[str | Solver] | Solver = "highs",
    epsilons: Iterable[float | None] | float | None = None,
    seeds: Iterable[int] | int = 0,
    time_limit: float = 10.0,
    iterations: int | None = None,
    threads: int = 1,
    continuous: bool = False,
    horizon: int | None = None,
    output: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    formulations: Iterable[Named | None] | Named | None = None,
    variants: Variants | None = None,
    rules: Iterable[Rule] | Rule | None = None,
    objective: str = "stock",
    start: Plan | Mapping[str, Plan] | None = None,
    pure: bool = False,
) -> "pd.DataFrame":
    """Solve every combination of instance, method, solver, ε and seed: a row for each.

    A run that fails or does not apply is a row with its `reason`, and the others go on.

    Args:
        instances: Paths or instances, or a mapping from names to either.
        methods: Names, or functions of a `Run`. This and the next three also take one value.
        solvers: Names in the registry, or entries.
        epsilons: Values of `epsilon`. None leaves it unset.
        seeds: Values of `seed`.
        time_limit: Seconds for each run. This and the next four are as in `solve`.
        iterations: Sweeps of the search, which make a run repeatable.
        threads: The cores for each run.
        continuous: Allow real shifts.
        horizon: Count only the times 0 ≤ t < horizon.
        output: A .csv file that gets each row as it finishes. Runs already in it are not repeated.
        workers: The number of local processes. By default, enough to use every core.
        executor: Runs the grid instead of local processes. See `connect`. It is left running.
        progress: Show a progress bar on standard error.
        formulations: The models that `milp` solves, each as it stands. None is its default.
        variants: Arguments of `solve` by label, such as `{"lean": {"solver": tuned}}`: `method`,
            `formulation`, `solver`, `epsilon`, `gap`, `literal`, `pure` and `evaluator`. What a
            variant leaves open is taken from the lists above.
        rules: What every plan must keep.
        objective: "stock" or "arrivals".
        start: Today's plan, or one for each instance by name.
        pure: Have the paper's schemes among the methods use only its steps, models and bounds.

    Returns:
        The runs, in the grid's order. `summarise` makes a table of them.

    Raises:
        InputError: An argument is wrong, or `output` holds another experiment.
        StaggerError: The executor failed. The rows in `output` are kept.
    """
    settings = checked_settings(
        time_limit=time_limit,
        iterations=iterations,
        threads=threads,
        continuous=continuous,
        horizon=horizon,
        objective=objective,
    )
    if workers is not None:
        require_number("number of workers", workers, at_least=1, whole=True)
    if executor is not None and (workers is not None or not hasattr(executor, "submit")):
        raise InputError("give either a number of local workers or an executor (a scheduler)")
    compared = setups(
        variants, pure, method=methods, formulation=formulations, solver=solvers, epsilon=epsilons
    )
    trials = trials_of(instances, compared, seeds, settings, rules, start)
    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(output, trials))
        left = [trial for trial in trials if key_of(trial.labels) not in journal.rows]
        if executor is None:
            workers = workers or max(1, Options().cores // settings.threads)
            executor = stack.enter_context(LocalWorkers(workers, settings.threads))
        advance = stack.enter_context(_progress_bar(len(trials) - len(left), len(trials), progress))
        for row in stack.enter_context(closing(_run_trials(left, executor))):
            journal.add(row)
            advance()
    return _to_frame([journal.rows[key_of(trial.labels)] for trial in trials])


def _run_trials(trials: list[Trial], executor: Executor) -> Generator[Row, None, None]:
    """Run the trials, and yield their rows as they come.

    Dask blames a worker's death on every task that it had given to that worker. So a run has failed
    only if it kills workers while it has the executor to itself.
    """
    suspects: list[Trial] = []
    with closing(_ended_futures(trials, executor)) as ended:
        for trial, future in ended:
            if len(trials) > 1 and _was_killed(future):
                suspects.append(trial)
            else:
                yield _row_of(future, trial)
    for suspect in suspects:
        yield from _run_trials([suspect], executor)


def _ended_futures(
    trials: list[Trial], executor: Executor
) -> Generator[tuple[Trial, Future[Row]], None, None]:
    """Submit the trials, and yield each with its future as it ends, even by being cancelled."""
    running: dict[Future[Row], Trial] = {}
    done: SimpleQueue[Future[Row]] = SimpleQueue()
    try:
        for trial in trials:
            future = executor.submit(run_trial, trial)
            running[future] = trial
            future.add_done_callback(done.put)
            while not done.empty():
                yield running.pop(future := done.get()), future
        while running:
            with suppress(Empty):  # Short waits, or Windows would not let Ctrl-C through.
                yield running.pop(future := done.get(timeout=0.2)), future
    except (RuntimeError, OSError, StaggerError) as error:
        raise _executor_error(error) from error
    finally:
        for future in running:
            future.cancel()


def _was_killed(future: Future[Row]) -> bool:
    """Whether Dask gave the task up for killing its workers. Dask need not be installed."""
    return not future.cancelled() and type(future.exception()).__name__ == "KilledWorker"


def _row_of(future: Future[Row], trial: Trial) -> Row:
    """Return the row of a trial that has ended. Raise if the executor itself has failed."""
    if _was_killed(future):
        return trial.row_without_plan("failed", "every worker that tried it died")
    try:
        row = future.result()
    except WorkerDiedError as error:
        return trial.row_without_plan("failed", str(error))
    except Exception as error:
        raise _executor_error(error) from error
    if row["stop_reason"] == "interrupted":
        raise KeyboardInterrupt
    return row


def _executor_error(error: Exception) -> StaggerError:
    """Return an error that says why the executor failed, and that the saved rows are kept."""
    kind = "" if isinstance(error, StaggerError) else f"{type(error).__name__}: "
    cause = f"{kind}{error}".strip(": ")
    return StaggerError(f"the executor failed ({cause}); rows in the output file are kept")


@contextmanager
def _progress_bar(completed: int, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one more run, on a bar drawn on stderr if `shown`."""
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    console = Console(stderr=True)
    bar = progress.Progress("Runs", *columns, console=console, redirect_stdout=False)
    task = bar.add_task("", total=total, completed=completed)
    with bar if shown else nullcontext():
        yield lambda: bar.advance(task)


def _to_frame(rows: list[Row]) -> "pd.DataFrame":
    """Return the rows as a DataFrame, with float, nullable integer and boolean columns."""
    import pandas as pd

    kinds: dict[str, object] = {column: float for column, kind in COLUMNS.items() if kind is float}
    kinds |= dict.fromkeys(_COUNTS, "Int64")
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(kinds | {"peak_is_exact": "boolean"})
