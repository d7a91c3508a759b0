"""The terms that a scenario can name. Each is a direction, and a law for how its size changes.

`named_shapes.py` computes them. Importing this does not import Numba.
"""

from typing import NamedTuple

from odtui.dynamics.forces.terms import FIRST_NAMED

# Directions. About the Sun and the Earth, north is towards the pole of the ecliptic.
X, Y, Z = range(3)
FROM_SUN, SUN_EAST, SUN_NORTH = range(3, 6)
FROM_EARTH, EARTH_EAST, EARTH_NORTH = range(6, 9)
RADIAL, ALONG_TRACK, CROSS_TRACK = range(9, 12)

# Laws.
(
    STEADY,
    LIT,  # as the sunlight
    MIRROR,  # sunlight reflected by a plate that faces the direction
    PANEL,  # sunlight absorbed by such a plate
    HEAT,  # as the inverse square of the distance from the Moon
    DAY_HEAT,  # the same, and as the height of the Sun over the ground below
    COSINE,  # of the angle from the ascending node on the Moon's equator
    SINE,
    SUN_TIDE,  # which has a direction of its own
) = range(9)


class NamedShape(NamedTuple):
    direction: int
    law: int = STEADY


_ORBIT_AXES = {"radial": RADIAL, "along_track": ALONG_TRACK, "cross_track": CROSS_TRACK}
_STAR_AXES = {"x": X, "y": Y, "z": Z}
_SUN_AXES = {"radial": FROM_SUN, "east": SUN_EAST, "north": SUN_NORTH}
_EARTH_AXES = {"radial": FROM_EARTH, "east": EARTH_EAST, "north": EARTH_NORTH}
_PLATES = {"earth": FROM_EARTH} | _ORBIT_AXES | _STAR_AXES

NAMED_SHAPES = {
    **{name: NamedShape(axis) for name, axis in _ORBIT_AXES.items()},
    **{f"inertial_{name}": NamedShape(axis) for name, axis in _STAR_AXES.items()},
    **{f"earth_{name}": NamedShape(axis) for name, axis in _EARTH_AXES.items()},
    **{f"sun_{name}": NamedShape(axis) for name, axis in _SUN_AXES.items()},
    **{f"sunlight_{name}": NamedShape(axis, LIT) for name, axis in _SUN_AXES.items()},
    **{f"mirror_{name}": NamedShape(axis, MIRROR) for name, axis in _PLATES.items()},
    **{f"panel_{name}": NamedShape(axis, PANEL) for name, axis in _PLATES.items()},
    "moon_heat": NamedShape(RADIAL, HEAT),
    "moon_day_heat": NamedShape(RADIAL, DAY_HEAT),
    **{f"{name}_cos": NamedShape(axis, COSINE) for name, axis in _ORBIT_AXES.items()},
    **{f"{name}_sin": NamedShape(axis, SINE) for name, axis in _ORBIT_AXES.items()},
    "sun_tide": NamedShape(FROM_SUN, SUN_TIDE),
}
SHAPE_OF_NAME = {name: shape for shape, name in enumerate(NAMED_SHAPES, start=FIRST_NAMED)}
MOST_NAMED_TERMS = 6  # which leaves room for sunlight and three Gauss–Markov accelerations


class NamedTerm(NamedTuple):
    name: str
    value: float  # in km/s², but for the tide, which is a multiple of the Sun's own
    sigma: float = 0.0  # 0 if it is known

    @property
    def shape(self) -> int:
        return SHAPE_OF_NAME[self.name]

    @property
    def state_name(self) -> str:
        return self.name if NAMED_SHAPES[self.name].law == SUN_TIDE else f"{self.name}_km_s2"
