"""What a search for a first orbit has to tell: its candidates, and any doubt about them."""

from typing import Any

from odtui.arrays import Array
from odtui.building.problem import FirstOrbit
from odtui.dynamics.constants import DAY_S
from odtui.tracking.channels import ANGLE_CHANNELS, OBSERVABLES
from odtui.units import counted, duration, figure, length, speed

_NO_FIT = 30.0  # a weighted RMS that more data would not mend


def search_stage(name: str, misfits: Array, span_s: float) -> str:
    """How a search stands, from the misfit of each orbit that it still holds."""
    if not len(misfits):
        return f"{name}: no orbit fits"
    return f"{name}: {counted(len(misfits), 'orbit')} over {duration(span_s)}, best {figure(misfits.min(), 3)}σ"


def search_summary(found: FirstOrbit | None) -> dict[str, Any] | None:
    if not found:
        return None
    return {
        "determined": found["determined"],
        "types": found["types"],
        "values": found["values"],
        "usable_values": found["usable_values"],
        "from_day": found["from_s"] / DAY_S,
        "to_day": found["to_s"] / DAY_S,
        "candidates": found["candidates"],
    }


def _what_more(found: FirstOrbit) -> str:
    if not any(OBSERVABLES[name].is_of_a_link for name in found["types"]):
        return "Add states over a longer span."
    if set(found["types"]) <= set(ANGLE_CHANNELS):
        return "Add another night, a day or more from these, or the same night from a distant observatory."
    also = "" if "range" in found["types"] else ", and range if there is any"
    return f"Add passes from other stations, so that they span a day or more{also}."


def search_warnings(found: FirstOrbit | None) -> list[str]:
    if not found:
        return []
    best, *rivals = found["candidates"]
    if not found["determined"] and best["weighted_rms"] > _NO_FIT:
        span = duration(found["to_s"] - found["from_s"])
        return [
            f"The data determines no orbit: none fits all its {span}, and the best leaves a weighted RMS of "
            f"{figure(best['weighted_rms'], 3)}. Check the stations and the noise, or fit a shorter arc, by epoch and "
            "duration_days."
        ]
    if not found["determined"]:
        seen = f"the best is uncertain by {length(best['position_sigma_km'])} and {speed(best['velocity_sigma_km_s'])}"
        if rivals:
            seen = f"{len(rivals) + 1} or more orbits fit them, and {seen}"
        data = f"{counted(found['values'], 'value')} over {duration(found['to_s'] - found['from_s'])}"
        return [f"The data determines no orbit: the search had {data}, and {seen}. {_what_more(found)}"]
    if not rivals:
        return []
    sizes = ", ".join(figure(each["weighted_rms"], 3) for each in rivals)
    return [
        f"The search found {counted(len(rivals), 'rival orbit')} that the data does not rule out, with a weighted RMS "
        f"of {sizes} beside {figure(best['weighted_rms'], 3)}. The σ given leaves that out. {_what_more(found)}"
    ]
