"""Says in a plan what it does to everybody's RTT, which its objective may be blind to."""

from dataclasses import replace
from typing import Any

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.optimize.limits import violations
from anypro_nornir.optimize.objective import SAME_RTT_MS, Rtts, format_objective
from anypro_nornir.optimize.score import Scorer

_NAMES = {"mean_ms": "mean RTT", "p90_ms": "90th-percentile RTT"}
_SLOWER, _INSTEAD = "This plan makes users slower", "The best measured setting that does not is"


def with_rtt(
    plan: Plan, before: Rtts | None, after: Rtts | None, scorer: Scorer | None = None
) -> Plan:
    """The plan with both RTTs in its evidence and, if either rises, a warning before all others.

    Args:
        plan: Any RTT figures that it has are replaced.
        before: The baseline's RTTs; `None` if nothing was timed.
        after: Those of the plan's setting.
        scorer: The measured settings to offer instead, if the baseline is among them.
    """
    if before is None or after is None:
        return plan
    figures: dict[str, Any] = {
        key: {"before": round(was, 2), "after": round(becomes, 2)}
        for key, was, becomes in zip(Rtts._fields, before, after, strict=True)
    }
    figures["slower"], warnings = _rises(before, after), []
    if figures["slower"]:
        rises = " and ".join(
            f"{_NAMES[key]} rises from {getattr(before, key):.1f} to {getattr(after, key):.1f} ms"
            for key in figures["slower"]
        )
        warnings.append(f"{_SLOWER}: {rises}.")
        if scorer and (other := _best_that_is_no_slower(scorer)):
            figures["alternative"] = other
            warnings.append(
                f"{_INSTEAD} {other['setting']} ({plan.metric} "
                f"{format_objective(plan.metric, other['objective'])}, mean RTT "
                f"{other['mean_ms']:.1f} ms, 90th percentile {other['p90_ms']:.1f} ms)."
            )
        elif scorer:
            warnings.append(f"{_INSTEAD} the present one.")
    evidence = {**plan.evidence, "rtt": figures}
    warnings += [
        it for it in evidence.pop("warnings", []) if not it.startswith((_SLOWER, _INSTEAD))
    ]
    return replace(plan, evidence=evidence | ({"warnings": warnings} if warnings else {}))


def with_measured_rtt(plan: Plan, scorer: Scorer, lengths: Lengths) -> Plan:
    """`with_rtt` for a setting that was measured, as the baseline was."""
    return with_rtt(plan, scorer.rtts(scorer.problem.today), scorer.rtts(lengths), scorer)


def with_alternative(plan: Plan, scorer: Scorer) -> Plan:
    """A plan whose predicted RTTs rise, with a measured setting to take instead."""
    figures = [plan.evidence["rtt"][key] for key in Rtts._fields]
    before, after = (Rtts(*(each[when] for each in figures)) for when in ("before", "after"))
    return with_rtt(plan, before, after, scorer)


def is_slower(scorer: Scorer, lengths: Lengths) -> bool:
    """Whether a measured setting has a higher mean or 90th-percentile RTT than the baseline."""
    before, after = scorer.rtts(scorer.problem.today), scorer.rtts(lengths)
    return bool(before and after and _rises(before, after))


def _rises(before: Rtts, after: Rtts) -> list[str]:
    pairs = zip(Rtts._fields, before, after, strict=True)
    return [key for key, was, becomes in pairs if becomes > was + SAME_RTT_MS]


def _best_that_is_no_slower(scorer: Scorer) -> dict[str, Any] | None:
    today = scorer.rtts(scorer.problem.today)
    for lengths in sorted(scorer.settings, key=lambda each: -scorer.gain(each)):
        if today is None or scorer.gain(lengths) <= 0:
            break
        rtts = scorer.rtts(lengths) if scorer.is_up_to_date(lengths) else None
        if rtts and not _rises(today, rtts) and not violations(scorer, lengths):
            return {
                "setting": str(scorer.problem.setting(lengths)),
                "objective": round(scorer.score(lengths).objective, 6),
                **{key: round(value, 2) for key, value in rtts._asdict().items()},
            }
    return None
