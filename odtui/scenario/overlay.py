"""Lays one set of scenario keys over another: for `extends`, `--set`, a filter's own keys, and branches."""

from typing import Any

# Under each key, ways of saying one thing that exclude each other. Choosing one drops what was inherited of the rest.
_ALTERNATIVES = {
    "truth": [{"forces", "venting"}, {"file", "center", "frame", "target", "date_order"}],
    "initial_state": [
        {"position_km", "velocity_km_s"},
        {"file", "target", "date_order", "use_covariance"},
        {"cr3bp"},
        {"orbit"},
        {"elements"},
    ],
    "elements": [{"true_anomaly_deg"}, {"mean_anomaly_deg"}],
    "orbit": [{"resonance"}, {"period_days"}, {"perilune_km"}, {"jacobi"}],
    "process_noise": [{"acceleration_psd_km2_s3"}, {"position_m", "velocity_mm_s"}],
    "enter": [{"above"}, {"below"}, {"above_percentile"}, {"below_percentile"}],
}
_ALTERNATIVES["leave"] = _ALTERNATIVES["enter"]
_OF_A_KIND = {"stable", "unstable", "switch"}
_WITH_OWN_AXES = ("cr3bp", "orbit", "elements")  # which do not inherit the axes of another kind of start


def _outdated(key: str, base: dict[str, Any], over: dict[str, Any]) -> set[str]:
    """The inherited keys that the new ones make void."""
    was_hybrid = str(base.get("kind")).lower() == "hybrid"
    if was_hybrid and str(over.get("kind", "hybrid")).lower() != "hybrid":
        return _OF_A_KIND
    if "options" in base and "kind" in base and over.get("kind", base["kind"]) != base["kind"]:
        return {"options"}
    old_rule = base.get("by")
    if key == "switch" and str(over.get("by", old_rule)).lower() != str(old_rule).lower():
        return set(base) - {"handover", "reset"}
    ways = _ALTERNATIVES.get(key, [])
    chosen = [way for way in ways if any(over.get(name) is not None for name in way)]
    if not chosen:
        return set()
    outdated = {name for way in ways if way not in chosen for name in way}
    if key == "initial_state":
        outdated.add("fitted_days")  # which was said of another state
    if key == "initial_state" and any(over.get(name) and not base.get(name) for name in _WITH_OWN_AXES):
        outdated |= {"center", "frame"}
    return outdated


def overlay(base: Any, over: Any, key: str = "") -> Any:
    """`over` laid on `base`: mappings merge, null removes a key, and anything else replaces."""
    if key == "forces" and isinstance(base, str) and isinstance(over, dict):
        base = {"preset": base}
    if key == "two_way" and isinstance(base, str) and isinstance(over, dict):
        base = {"range": base, "range_rate": base}
    if key == "stations" and isinstance(base, str) and isinstance(over, dict):
        base = {"name": base}
    if not (isinstance(base, dict) and isinstance(over, dict)) or (key == "forces" and "preset" in over):
        return over
    dropped = _outdated(key, base, over)
    merged = {name: value for name, value in base.items() if name not in dropped}
    for name, value in over.items():
        if value is None and name in merged:
            del merged[name]
        else:
            merged[name] = overlay(merged.get(name), value, name)
    return merged


def difference(base: dict[str, Any], changed: dict[str, Any]) -> dict[str, Any]:
    """The keys that, laid over `base`, give `changed`."""
    found: dict[str, Any] = dict.fromkeys(name for name in base if name not in changed)
    for name, value in changed.items():
        old = base.get(name)
        if value == old:
            continue
        is_whole = name == "forces" and isinstance(value, dict) and "preset" in value
        found[name] = (
            difference(old, value) if isinstance(old, dict) and isinstance(value, dict) and not is_whole else value
        )
    return found
