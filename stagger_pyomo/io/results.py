"""An evaluation or a result as JSON, and back."""

import math
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from typing import Any, get_args

from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.core.interval_choice import IntervalChange
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Detail, Evaluation, Progress, Result, Stage, StopReason
from stagger_pyomo.core.rule import Rule, RuleCheck
from stagger_pyomo.io.writing.columns import columns_to_write
from stagger_pyomo.io.writing.document import Nested, to_document
from stagger_pyomo.peak.loads import load_at
from stagger_pyomo.planning.zones import ZoneResults
from stagger_pyomo.rules import KINDS
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError

_MAX_FIGURE_DIGITS = 1_000_000  # A peak's denominator and time can be as long as the cycle.
_STAGE_KEYS = ("stage", "model", "seconds")


def to_json(evaluation: Evaluation | ZoneResults, **more: Any) -> str:
    """Return the JSON object that `--json` prints and `read_result` loads, with `more` keys."""
    if isinstance(evaluation, ZoneResults):
        sums = {key: _json_value(value) for key, value in evaluation.figures().items()}
        zones = Nested({name: to_json(zone) for name, zone in evaluation.items()})
        return to_document(sums | more | {"zones": zones}, columns_to_write(evaluation))
    clock = evaluation.plan.instance.clock
    head: dict[str, Any] = {
        "peak": evaluation.peak,
        "peak_is_exact": evaluation.peak_is_exact,
        "peak_at_least": evaluation.peak_at_least,
        "peak_time": to_text(clock.in_periods(evaluation.peak_time)),
    }
    if isinstance(evaluation, Result):
        keys = "lower_bound bound_source gap status stop_reason guarantee continuous start_peak"
        keys += " model_bound model_status objective_value plan_source start_first_year_peak"
        head |= {key: _json_value(getattr(evaluation, key)) for key in keys.split()}
        head["interval_change"] = evaluation.interval_change and asdict(evaluation.interval_change)
    keys = "unstaggered_peak typical_peak first_year_peak objective horizon method solver seconds"
    head |= {key: getattr(evaluation, key) for key in keys.split()}
    head["horizon"] = evaluation.horizon and evaluation.horizon // clock.steps
    head["peak_range"] = [_fraction_text(end) for end in evaluation.peak_range]
    pairs = zip(evaluation.rules, evaluation.rule_checks, strict=True)
    head["rules"] = [asdict(check) | {"arguments": rule.to_record()} for rule, check in pairs]
    head["trace"] = [_stage_to_json(stage) for stage in evaluation.trace]
    if isinstance(evaluation, Result):
        head["history"] = [
            {key: _json_value(value) for key, value in asdict(progress).items()}
            for progress in evaluation.history
        ]
    return to_document(head | more, columns_to_write(evaluation.plan))


def _fraction_text(value: Fraction) -> str:
    """Return a fraction as "p/q", or as "p" if it is whole."""
    top = to_text(value.numerator)
    return top if value.denominator == 1 else f"{top}/{to_text(value.denominator)}"


def _stage_to_json(stage: Stage) -> dict[str, Detail]:
    """Return a stage as a flat JSON object: its name, model, details and seconds."""
    details = {k: _json_value(v) for k, v in stage.details.items() if k not in _STAGE_KEYS}
    return {"stage": stage.stage, "model": stage.model, **details, "seconds": stage.seconds}


def _json_value(value: Any) -> Detail:
    """Return a value as every JSON parser takes it: no infinity, and no endless digits."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float | Decimal | Fraction):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int):
        return value if value.bit_length() < 1000 else to_text(value)
    return None if value is None else str(value)


def from_document(document: dict[str, Any], plan: Plan, source: str) -> Evaluation:
    """Return the evaluation or the result that `to_json` wrote."""
    try:
        evaluation = _evaluation_from_json(document, plan)
    except KeyError as error:
        raise InputError(f"{source}: this is not a whole result; {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{source}: this is not a sound result ({error})") from None
    low, high = evaluation.peak_range
    if not low <= high or not math.isclose(_level_at_peak_time(evaluation), low):
        raise InputError(f"{source}: the peak is not that of the plan, so one of them was edited")
    return evaluation


def _level_at_peak_time(evaluation: Evaluation) -> float:
    """Return the plan's stock at the time of its peak, or its arrivals if those are counted."""
    plan, time = evaluation.plan, evaluation.peak_time
    if evaluation.objective == ARRIVALS:
        return float(load_at(plan, plan.instance.quantities, time))
    return math.fsum(map(float, plan.stocks(time)))


def _evaluation_from_json(document: dict[str, Any], plan: Plan) -> Evaluation:
    """Return the plan's stored evaluation, as a `Result` if the document has a lower bound."""
    low, high = (Fraction(_parse_exact(end)) for end in document["peak_range"])
    fields: dict[str, Any] = {
        "plan": plan,
        "peak_range": (low, high),
        "peak_time": to_exact(_parse_exact(document["peak_time"]) * plan.instance.steps_per_period),
        "horizon": plan.instance.clock.horizon(document["horizon"]),
        "method": str(document["method"]),
        "solver": document["solver"] and str(document["solver"]),
        "seconds": float(document["seconds"]),
        "trace": tuple(map(_stage_from_json, document["trace"])),
        "objective": document.get("objective", "stock"),
        "rules": tuple(map(_rule_from_json, document.get("rules", ()))),
        "rule_checks": tuple(map(_rule_check_from_json, document.get("rules", ()))),
    }
    fields |= _optional_floats(document, "typical_peak", "first_year_peak")
    if "lower_bound" not in document:
        return Evaluation(**fields)
    value, reason = document.get("objective_value"), document["stop_reason"]
    has_none = value is not None and document["lower_bound"] is None
    bound = -math.inf if has_none else float(document["lower_bound"])
    if value is None and not 0 <= bound <= math.nextafter(float(high), math.inf):
        raise InputError("the lower bound is not between 0 and the peak")
    if reason not in get_args(StopReason):
        raise InputError(f"{reason!r} is not a reason to stop")
    keys = "guarantee", "start_peak", "model_bound", "objective_value", "start_first_year_peak"
    fields |= _optional_floats(document, *keys)
    history = tuple(
        Progress(
            float(p["seconds"]),
            float(math.inf if p["peak"] is None else p["peak"]),
            float(-math.inf if p["lower_bound"] is None else p["lower_bound"]),
            str(p["source"]),
        )
        for p in document["history"]
    )
    return Result(
        **fields,
        lower_bound=bound,
        bound_source=str(document["bound_source"]),
        stop_reason=reason,
        continuous=bool(document["continuous"]),
        history=history,
        model_status=document.get("model_status"),
        plan_source=document.get("plan_source"),
        interval_change=_interval_change_from_json(document.get("interval_change")),
    )


def _optional_floats(document: dict[str, Any], *keys: str) -> dict[str, float | None]:
    """Return the document's value for each key as a float, or None where it has none."""
    return {key: None if document.get(key) is None else float(document[key]) for key in keys}


def _parse_exact(text: str) -> Exact:
    """Return the exact number that a text spells. Refuse one with too many digits."""
    if len(text) > _MAX_FIGURE_DIGITS:
        raise InputError(f"a figure is over the limit of {_MAX_FIGURE_DIGITS:,} digits")
    return to_exact(text)


def _interval_change_from_json(entry: dict[str, Any] | None) -> IntervalChange | None:
    """Return the `IntervalChange` that a JSON object holds, or None for None."""
    figures: dict[str, Any] = {key: _json_value(value) for key, value in (entry or {}).items()}
    return None if entry is None else IntervalChange(**figures)


def _rule_from_json(entry: dict[str, Any]) -> Rule:
    """Return the rule that a JSON object names, with its arguments; refuse an unknown one."""
    require_choice("rule", entry["rule"], KINDS)
    return KINDS[entry["rule"]](**entry["arguments"])


def _rule_check_from_json(entry: dict[str, Any]) -> RuleCheck:
    """Return the `RuleCheck` that a JSON object holds."""
    figures = float(entry["used"]), float(entry["limit"])
    return RuleCheck(entry["rule"], bool(entry["kept"]), *figures, str(entry["note"]))


def _stage_from_json(entry: dict[str, Any]) -> Stage:
    """Return the `Stage` that a JSON object holds, with its other keys as details."""
    details = {k: _json_value(v) for k, v in entry.items() if k not in _STAGE_KEYS}
    return Stage(str(entry["stage"]), entry["model"], float(entry["seconds"]), details)
