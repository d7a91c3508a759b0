"""A filter's settings, in the engine's units: km, s and Hz."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.terms import Term
from odtui.estimation.parameters import Force, OfBurn, Parameter
from odtui.estimation.record import EKF, LKF, MEMORY, MIXTURE, MIXTURES, SRCKF, STATION_KEEPING, Layout

ORBIT_STATES = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
MAX_STATES = 100  # five spacecraft of ten, and two biases on each of their ten crosslinks and fifteen DSN links
MAX_SPACECRAFT = 9

NEVER, BY_TIME, BY_DISTANCE, BY_ENTROPY, BY_NONLINEARITY, BY_CUSTOM = range(6)


class OrbitNoise(NamedTuple):
    """The process noise on one spacecraft."""

    acceleration_psd: float = 0.0
    step_position_km: float = 0.0
    step_velocity_km_s: float = 0.0
    position_psd: float = 0.0


NO_NOISE = OrbitNoise()


@dataclass(frozen=True)
class Companion:
    name: str
    is_known: bool  # and so has no states
    noise: OrbitNoise = NO_NOISE
    orbit_covariance: tuple[tuple[float, ...], ...] | None = None  # in place of its states' σ


@dataclass(frozen=True)
class Threshold:
    """Passed from below if `above`, else from above."""

    value: float = 0.0
    above: bool = False
    is_percentile: bool = False  # of a plain pass of the EKF, which has yet to turn it into a value


@dataclass(frozen=True)
class Switching:
    by: int = NEVER
    times_s: tuple[float, ...] = ()
    enter: Threshold = Threshold()  # of distance, entropy or nonlinearity
    leave: Threshold = Threshold()
    consecutive_steps: int = 1
    reset_factor: float = 0.0  # 0 carries the covariance over
    burn_in_steps: int = 0
    rule: str = ""  # the name of a user's own


@dataclass(frozen=True)
class Splitting:
    """When a component of a Gaussian mixture splits, and when it is pruned."""

    by: int = BY_NONLINEARITY  # or BY_ENTROPY
    threshold: float = 0.1
    most_components: int = 200
    least_weight: float = 1e-9


class Custom(NamedTuple):
    """A user's own filter. Its code is looked up only when it is to run."""

    name: str
    options: dict[str, Any]


@dataclass(frozen=True)
class FilterSettings:
    position_sigma_km: float
    velocity_sigma_km_s: float
    channels: tuple[str, ...]
    measurement_sigma: tuple[tuple[float, ...], ...]  # by station and channel; the last row serves any other
    stable: int = EKF
    unstable: int = EKF
    switching: Switching = field(default_factory=Switching)
    alpha: float = 1.0
    beta: float = 2.0
    kappa: float = 0.0
    gate_sigma: float = math.inf
    noise: OrbitNoise = NO_NOISE
    fading_rate: float = 0.0  # per second
    parameters: tuple[Parameter, ...] = ()
    orbit_covariance: tuple[tuple[float, ...], ...] | None = None  # in place of the two σ above
    start_fits_s: float = 0.0  # the start already fits the data up to this time, so a batch need not creep up on it
    inflation_limit_km_s: float = 0.0  # the most that adaptation may add to the velocity σ; 0 turns it off
    splitting: Splitting = field(default_factory=Splitting)
    particles: int = 100
    custom: Custom | None = None
    keeps_station: bool = False
    finds_burns: bool = False  # for a batch
    companions: tuple[Companion, ...] = ()
    link_ends: tuple[tuple[int, int], ...] = ()  # with companions: each link's spacecraft, and its observer

    @property
    def kinds(self) -> set[int]:
        return {self.stable, self.unstable}

    @property
    def has_process_noise(self) -> bool:
        """Whether there is some on every orbit."""
        return bool(self.fading_rate) or all(map(any, self.noises))

    @property
    def noises(self) -> list[OrbitNoise]:
        """The process noise of each block."""
        return [self.noise, *(each.noise for each in self.companions if not each.is_known)]

    @property
    def block(self) -> int:
        """How many states each spacecraft has."""
        moving = sum(isinstance(each.effect, Force) for each in self.parameters)
        return 6 + moving // len(self.noises)

    @property
    def burn_states(self) -> int:
        """How many there are. They come last."""
        return sum(isinstance(each.effect, OfBurn) for each in self.parameters)

    @property
    def terms(self) -> list[Term]:
        """The terms of the force model whose weights are states, in the order of a block."""
        return [
            Term(each.effect.shape, each.value, each.decay_s)
            for each in self.parameters[: self.block - 6]
            if isinstance(each.effect, Force)
        ]

    @property
    def layout(self) -> Layout:
        extras = []
        if any(LKF <= kind <= SRCKF for kind in self.kinds):
            extras.append(MEMORY)
        if not self.kinds.isdisjoint(MIXTURES):
            extras.append(MIXTURE)
        if self.keeps_station:
            extras.append(STATION_KEEPING)
        return Layout(self.states, self.channels, tuple(extras), tuple(each.name for each in self.companions))

    @property
    def states(self) -> tuple[str, ...]:
        return ORBIT_STATES + tuple(parameter.name for parameter in self.parameters)

    @property
    def initial_sigma(self) -> list[float]:
        orbit = [self.position_sigma_km] * 3 + [self.velocity_sigma_km_s] * 3
        return orbit + [parameter.sigma for parameter in self.parameters]

    @property
    def initial_covariance(self) -> Array:
        covariance = np.diag(np.square(self.initial_sigma))
        given = [self.orbit_covariance, *(each.orbit_covariance for each in self.companions if not each.is_known)]
        for at, own in zip(itertools.count(0, self.block), given):
            if own:
                covariance[at : at + 6, at : at + 6] = own
        return covariance
