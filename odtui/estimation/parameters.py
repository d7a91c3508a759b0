"""What can be estimated beside the first spacecraft's orbit. Estimators, tables and exports take a list of these."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Force:
    """The parameter is the weight of a term of the force model."""

    shape: int  # one of `dynamics/forces/terms.py`


@dataclass(frozen=True)
class Bias:
    """The parameter is added to one channel of one link."""

    link: int
    channel: int


@dataclass(frozen=True)
class Carrier:
    """The parameter is the frequency that the spacecraft sends. Its first value comes from the data."""

    number: int  # as the steps count the carriers


@dataclass(frozen=True)
class CarrierDrift:
    """The parameter is the steady rate of a carrier, whose own state is then its frequency at the epoch."""

    number: int


@dataclass(frozen=True)
class OfBurn:
    """The parameter says how a burn differed from its plan. `core/solved_burns.py` has the method."""

    spacecraft: int
    burn: int  # among that spacecraft's
    part: str  # `error`, `delay` or `jump`


@dataclass(frozen=True)
class Parameter:
    """A state beyond the first spacecraft's position and velocity.

    Each spacecraft that is estimated has a block of states: its orbit, then the parameters that move it. The blocks
    are alike, and come before all other states. A parameter is constant, unless one of the last three fields is given.
    """

    name: str  # which ends in its unit, as `units.state_unit` reads it
    effect: Force | Bias | Carrier | CarrierDrift | OfBurn | None  # None for the position and velocity of a companion
    value: float
    sigma: float
    considered: bool = False
    decay_s: float = 0.0  # for a force along a fixed axis: it is Gauss–Markov, with this time, and `sigma` stays steady
    walk_psd: float = 0.0  # it is a random walk, whose variance grows by this each second
    renewed_by: tuple[int, ...] = ()  # it is found anew at each pass of these links


def burn_parameters(
    spacecraft: int, burn: int, sigma_km_s: float, time_sigma_s: float, has_jump: bool
) -> list[Parameter]:
    """The states of one burn, each of which starts from 0. What has no σ has no state."""
    sigmas = {
        "error": dict.fromkeys(("error_vx_km_s", "error_vy_km_s", "error_vz_km_s"), sigma_km_s),
        "delay": {"delay_s": time_sigma_s},
        "jump": dict.fromkeys(("jump_x_km", "jump_y_km", "jump_z_km"), sigma_km_s * time_sigma_s if has_jump else 0.0),
    }
    return [
        Parameter(f"burn {burn + 1} {name}", OfBurn(spacecraft, burn, part), 0.0, sigma)
        for part, own in sigmas.items()
        for name, sigma in own.items()
        if sigma
    ]


def is_of_a_burn(state_name: str) -> bool:
    return bool(re.search(r"\bburn \d+ (error_v[xyz]_km_s|delay_s|jump_[xyz]_km)$", state_name))
