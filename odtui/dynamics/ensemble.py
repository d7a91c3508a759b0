"""The workspace of a propagation: a centre, and deviations from it that share its steps.

Each row is a quantity and each column a point. The first four columns all hold the centre; the rest hold
differences from it, which keeps the digits that a tight sigma-point spread would lose. The same columns carry
the variational equations when the forces on them are linearised.
"""

import numpy as np

from odtui.compiled.simd import WIDTH
from odtui.dynamics.ephemeris import MAX_CHANNELS
from odtui.dynamics.forces.terms import MOST_TERMS

# The rows. A spacecraft's states have the same order: its orbit, then the weight of each term of its forces.
POSITION, VELOCITY, WEIGHTS = 0, 3, 6
OBSERVER = WEIGHTS + MOST_TERMS  # the position and velocity of the spacecraft that measures a crosslink
MOST_AXES = max(WEIGHTS + MOST_TERMS, 12)  # of sigma points: one spacecraft's states, or two orbits
FIRST_DEVIATION = WIDTH
COLUMNS = FIRST_DEVIATION + 2 * MOST_AXES
MAX_STAGES = 13
EXCHANGE_SHAPE = (12, 3)  # whose rows are named in forces/custom.py

ENSEMBLE = np.dtype(
    [
        ("points", "f8", (OBSERVER + 6, COLUMNS)),
        ("stage", "f8", (6, COLUMNS)),  # the positions, and the centre's velocity, at which forces are wanted
        ("accelerations", "f8", (3 * MAX_STAGES, COLUMNS)),
        ("ephemeris", "f8", (3, MAX_CHANNELS)),
        ("resolution", "f8", (2,)),  # in km and km/s, errors too small for an estimate to tell; 0 for a truth
        ("centre_acceleration", "f8", (3, WIDTH)),  # the centre's acceleration, where a prediction has just found it
        ("acceleration_is_known", "i8"),
        ("last_stage", "i8"),  # the row of `accelerations` at the end of the last propagation
        ("columns", "i8"),  # in use, the centre's included
        ("has_spare", "i8"),  # whether the last column deviates by nothing, and so can be read for the centre
        ("linear", "i8"),
        ("block", "i8"),  # the spacecraft whose burns the points fly, as the table of burns counts them
        ("observer_block", "i8"),
        ("thrust_s", "f8"),  # the time that says which of those are under way: well inside the integrator's step
        ("reached_s", "f8"),  # where the last propagation ended
        ("exchange", "f8", EXCHANGE_SHAPE),  # the arguments and results of a user's own force
        ("force_failed", "i8"),
    ],
    align=True,
)
