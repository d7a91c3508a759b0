"""Physical constants, in km and s."""

from typing import NamedTuple

DAY_S = 86_400.0
LIGHT_KM_S = 299_792.458
AU_KM = 149_597_870.7
SOLAR_LUMINOSITY_W = 3.839e26
EARTH_ALBEDO = 0.3

SUN_RADIUS_KM = 696_000.0
MOON_RADIUS_KM = 1737.4
EARTH_RADIUS_KM = 6378.137  # WGS 84, with the flattening below
EARTH_FLATTENING = 1 / 298.257223563
EARTH_SPIN_RAD_S = 7.292115e-5

MOON_GM = 4902.8001224453  # GRGM1200A
MOON_FIELD_RADIUS_KM = 1738.0  # GRGM1200A
MOON_LOVE_K2 = 0.0241  # GRGM1200A
EARTH_GM = 398_600.4415  # EGM2008
EARTH_MOON_GM = MOON_GM + EARTH_GM
SUN_GM = 132_712_440_041.279419  # DE440

# The circular restricted three-body problem. The mass ratio is that of JPL's catalogue of periodic orbits.
CR3BP_MASS_RATIO = 0.01215058560962404
CR3BP_LENGTH_KM = 384_400.0
CR3BP_TIME_S = (CR3BP_LENGTH_KM**3 / EARTH_MOON_GM) ** 0.5


class Body(NamedTuple):
    naif_id: int
    gm: float


BODIES = {  # DE440; a planet stands for its whole system
    "sun": Body(10, SUN_GM),
    "mercury": Body(1, 22_031.868551),
    "venus": Body(2, 324_858.592),
    "mars": Body(4, 42_828.375816),
    "jupiter": Body(5, 126_712_764.1),
    "saturn": Body(6, 37_940_584.8418),
    "uranus": Body(7, 5_794_556.4),
    "neptune": Body(8, 6_836_527.10058),
    "pluto": Body(9, 975.5),
}
