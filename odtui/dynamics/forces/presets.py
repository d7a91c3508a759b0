"""Which forces act."""

from dataclasses import dataclass, replace

from odtui.dynamics.forces.named_terms import NamedTerm


@dataclass(frozen=True)
class ForceSet:
    moon_degree: int = 0
    earth_degree: int = 0
    earth: bool = True
    bodies: tuple[str, ...] = ()
    radiation_pressure: bool = False
    shadow: bool = True
    albedo: bool = False
    relativity: bool = False
    circular_orbit: bool = False
    moon_tide: bool = False
    custom: tuple[str, ...] = ()  # the names of a user's own
    terms: tuple[NamedTerm, ...] = ()


_FULL = ForceSet(350, 100, bodies=("sun", "jupiter"), radiation_pressure=True, albedo=True, relativity=True)
PRESETS = {
    "full": _FULL,
    "reference": replace(_FULL, moon_degree=150, earth_degree=3),
    "standard": ForceSet(20, 2, bodies=("sun",), radiation_pressure=True),
    "fast": ForceSet(8, radiation_pressure=True),
    "cr3bp": ForceSet(circular_orbit=True),
}
