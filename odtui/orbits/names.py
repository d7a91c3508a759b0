"""The families of periodic orbits, and the ways to pick a member. Importing this does not import Numba."""

import re
from typing import Literal, NamedTuple, get_args

Family = Literal[
    "l1_north_halo", "l1_south_halo", "l2_north_halo", "l2_south_halo", "l1_lyapunov", "l2_lyapunov", "dro"
]
FAMILIES: tuple[str, ...] = get_args(Family)
SYNODIC_MONTH_DAYS = 29.530588853


class OrbitError(ValueError):
    """An orbit cannot be had. The message gives the cause and the remedy."""


class OrbitName(NamedTuple):
    family: str
    quantity: str  # period_days, perilune_km or jacobi
    value: float
    phase: float = 0.0


def resonant_period_days(resonance: str) -> float:
    """The period of a resonance such as "9:2", which is 9 revolutions in 2 synodic months."""
    if not (found := re.fullmatch(r"\s*([1-9]\d{0,3})\s*:\s*([1-9]\d{0,3})\s*", resonance)):
        raise OrbitError(f'{resonance} is not a resonance. Give revolutions to synodic months, such as "9:2"')
    return SYNODIC_MONTH_DAYS * int(found[2]) / int(found[1])
