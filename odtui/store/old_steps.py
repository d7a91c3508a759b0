"""Steps as formats 1 and 2 stored them, where one field, `site`, held either two stations or an observer's state."""

import numpy as np

from odtui.arrays import Array, converted
from odtui.tracking.steps import FROM_OBSERVER, STEP, is_crosslink

STEP_OF_FORMAT_1 = np.dtype(
    [
        ("time_s", "<f8"),
        ("values", "<f8", (6,)),
        ("site", "<f8", (6,)),
        ("count_s", "<f8"),
        ("count_middle_s", "<f8"),
        ("modulus_km", "<f8"),
        ("truth", "<f8", (6,)),
        ("station", "<i2"),
        ("link", "<i2"),
        ("tagged_at_transmit", "<i2"),
        ("new_pass", "<i2"),
    ]
)
"""Later formats store their layout beside the steps."""


def in_current_layout(stored: Array) -> Array:
    steps = converted(stored, STEP)
    if "site" in (stored.dtype.names or ()):
        in_orbit = (steps["link"] == FROM_OBSERVER) | is_crosslink(steps)
        steps["observer_state"][in_orbit] = stored["site"][in_orbit]
        steps["receiver_km"][~in_orbit] = stored["site"][~in_orbit, :3]
        steps["transmitter_km"][~in_orbit] = stored["site"][~in_orbit, 3:]
    return steps
