"""What can be estimated beside the first spacecraft's orbit. Estimators, tables and exports take a list of these."""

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
class Parameter:
    """A state beyond the first spacecraft's position and velocity.

    Each spacecraft that is estimated has a block of states: its orbit, then the parameters that move it. The blocks
    are alike, and come before all other states. A parameter is constant, unless one of the last three fields is given.
    """

    name: str  # which ends in its unit, as `units.state_unit` reads it
    effect: Force | Bias | Carrier | CarrierDrift | None  # None for the position and velocity of a companion
    value: float
    sigma: float
    considered: bool = False
    decay_s: float = 0.0  # for a force along a fixed axis: it is Gauss–Markov, with this time, and `sigma` stays steady
    walk_psd: float = 0.0  # it is a random walk, whose variance grows by this each second
    renewed_by: tuple[int, ...] = ()  # it is found anew at each pass of these links
