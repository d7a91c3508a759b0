"""The families of periodic orbits, and the ways to pick a member. Importing this does not import Numba."""

import re
from typing import Literal, NamedTuple, get_args

Family = Literal[
    "l1_north_halo", "l1_south_halo", "l2_north_halo", "l2_south_halo", "l1_lyapunov", "l2_lyapunov", "dro"
]
FAMILIES: tuple[str, ...] = get_args(Family)
SYNODIC_MONTH_DAYS = 29.530588853
# Near a resonance with the month, the Moon's eccentricity and the Sun pump an orbit's shape (docs/results.md).
DISTORTED_PERIOD_DAYS = {
    "l1_north_halo": (7.8, 10.4),
    "l1_south_halo": (7.8, 10.4),
    "l2_north_halo": (8.6, 10.9),
    "l2_south_halo": (8.6, 10.9),
    "l1_lyapunov": (23.0, 32.4),
    "l2_lyapunov": (23.0, 38.2),
    "dro": (19.0, 27.4),
}


class OrbitError(ValueError):
    """An orbit cannot be had. The message gives the cause and the remedy."""


class OrbitName(NamedTuple):
    family: str
    quantity: str  # period_days, perilune_km or jacobi
    value: float
    phase: float = 0.0


def is_distorted(family: str, period_days: float) -> bool:
    shortest, longest = DISTORTED_PERIOD_DAYS[family]
    return shortest <= period_days <= longest


def resonant_period_days(resonance: str) -> float:
    """The period of a resonance such as "9:2", which is 9 revolutions in 2 synodic months."""
    if not (found := re.fullmatch(r"\s*([1-9]\d{0,3})\s*:\s*([1-9]\d{0,3})\s*", resonance)):
        raise OrbitError(f'{resonance} is not a resonance. Give revolutions to synodic months, such as "9:2"')
    return SYNODIC_MONTH_DAYS * int(found[2]) / int(found[1])
