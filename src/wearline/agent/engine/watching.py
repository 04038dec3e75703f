"""The engine's side of the watch: what it adds to a decision, and when it sends a notice."""

from wearline.agent.engine import notices, reasons, sensor_faults
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.attention import Attention
from wearline.agent.engine.findings import Finding
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.watch import report
from wearline.agent.event_kinds import DISMISSED
from wearline.agent.settings.watching import LONE
from wearline.estimators.signals.assessment import LEVEL_SHIFT, SENSOR_FAULT
from wearline.policies.words import percent

ABNORMAL = "abnormal"
_UNWATCHED: Payload = {"signals": {}, "deviations": [], "levels_passed": [], "idle": False}
_RELAPSE = 0.5  # baselines: what comes back sooner than this is the same episode, and no news
# Of Evidence.progress: wear that is abnormal although the baseline is not complete, and where
# that warning ends. Steady wear reaches the first half way to its threshold; less takes loads and
# weather for wear.
_EARLY_WEAR, _EARLY_WEAR_ENDS = 0.3, 0.2
_FURTHER_WEAR = 0.2  # of the way to the threshold, since a person last found no fault


def fields(asset: Asset) -> Payload:
    watch, profiles, age = asset.watch, asset.route.profiles, asset.track.age
    if not watch.signals:
        return _UNWATCHED

    def speech() -> report.Speech:
        return report.Speech(asset.group.clock_at(age, asset.time_at(age)), asset.time_at)

    found = report.fields(watch, profiles, speech)
    # After a stop as long as a baseline, the latest believed reading is no longer recent.
    stood = age - watch.ran_at if watch.stopped and watch.ran_at is not None else 0.0
    found["idle"] = bool(stood) and stood > _baseline(asset)
    if not asset.group.limited:  # else the wear estimator gives these
        lone = watch.signals.get(LONE)
        found["reading"] = lone and lone.reading
        found["set_aside"] = watch.set_aside or None
    return found


def _baseline(asset: Asset) -> float:
    name, signal = next(iter(asset.watch.signals.items()))
    return asset.route.profiles[name].spans(signal.validity.sampling.interval).baseline


def attention(asset: Asset, shown: Payload, finding: Finding) -> Attention | None:
    """``shown`` is what ``fields`` gave."""
    faults = report.sensor_faults(asset.watch, asset.route.profiles, asset.track.age, asset.slow)
    if said := sensor_faults.describe(faults):
        return Attention(SENSOR_FAULT, said)
    said = report.abnormal(shown) or _bearing(asset) or _early_wear(asset, finding)
    return Attention(ABNORMAL, said) if said else None


def _early_wear(asset: Asset, finding: Finding) -> str:
    """Until the baseline is complete, only the forecast can tell that a machine is failing."""
    group, worn = asset.group, finding.worn_share
    if not finding.known or worn is None or group.model or group.watching.baseline == 0:
        return ""
    if asset.order or not any(
        signal.normal.law is None and asset.route.profiles[name].forecast
        for name, signal in asset.watch.signals.items()
    ):
        return ""
    last = asset.cases[-1] if asset.cases else None
    if last and last.life == asset.life and last.outcome in DISMISSED:
        worn -= last.worn or 0.0
    least = _EARLY_WEAR_ENDS if _is_abnormal(asset) else _EARLY_WEAR
    if worn < _FURTHER_WEAR or not asset.assess().evidence.progress() >= least:
        return ""
    return reasons.seen(asset, finding).strip()


def _is_abnormal(asset: Asset) -> bool:
    return asset.decision is not None and asset.decision.get("attention") == ABNORMAL


def _bearing(asset: Asset) -> str:
    """A fault that its waveforms show is abnormal, although no signal may be so yet."""
    return asset.waveforms.warning if asset.waveforms else ""


def notice(asset: Asset, shown: Payload) -> tuple[Payload, ...]:
    """One when an episode begins, and one more if it becomes an alarm. Call it once decided."""
    watch, passed, age = asset.watch, shown["levels_passed"], asset.track.age
    if not (passed or shown["deviations"] or _bearing(asset) or _is_abnormal(asset)):
        if watch.told and (
            watch.told_at is None
            or not watch.signals
            or age - watch.told_at > _RELAPSE * _baseline(asset)
        ):
            watch.told = 0
        return ()
    grade = 2 if passed and passed[0]["level"] == "alarm" else 1
    news, watch.told, watch.told_at = grade > watch.told, max(grade, watch.told), age
    known = asset.order is not None or (grade == 1 and not asset.episode_over(LEVEL_SHIFT))
    if not news or known or asset.snoozed_until is not None:
        return ()
    reason = f"{_bearing(asset)} {report.abnormal(shown) or ''}".strip()
    reason = reason or (asset.decision or {})["attention_reason"]
    return (notices.notice(asset, ABNORMAL, reason, age, grade),)


def verdict(asset: Asset, shown: Payload) -> tuple[str, str]:
    """The action and the reason of an asset that has no threshold."""
    watch = asset.watch
    done = (
        report.progress(watch) if asset.group.watching.baseline != 0 else float(bool(watch.signals))
    )
    action = "continue" if done >= 1 else "learning"
    if said := report.abnormal(shown) or _bearing(asset):
        return action, said
    if not watch.signals:
        return action, "A new life has begun, and its readings will show what is normal for it."
    if watch.stopped:
        return action, "The machine is standing still. It is judged again once it runs."
    if done < 1:
        share = percent(int(100 * done) / 100)
        return action, f"It is learning what is normal for this machine, and is {share} of the way."
    if watch.set_aside:
        return action, "The latest reading could not be used."
    if asset.group.watching.baseline == 0:
        return action, f"No warning or alarm level has been passed.{_left_out(asset)}"
    return action, f"The readings are normal for this machine. No wear seen.{_left_out(asset)}"


def _left_out(asset: Asset) -> str:
    """What a verdict of normal does not cover, with a space before it."""
    signals, profiles, said = asset.watch.signals, asset.route.profiles, ""
    stated = asset.group.watching
    if (stated.warning or stated.alarm or stated.machine_class) and all(
        profiles[name].warning is None and profiles[name].alarm is None for name in signals
    ):
        said += " Its group's levels apply to none of its signals: check their names and units."
    for name, signal in signals.items():
        if signal.normal.law is None and profiles[name].learns:
            return f"{said} {report.label(name, profiles[name])} is still being learned."
    return said
