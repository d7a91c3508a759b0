"""A filter's settings, in the engine's units: km, s and Hz."""

import math
from dataclasses import dataclass, field

import numpy as np

from odtui.arrays import Array
from odtui.estimation.record import EKF, LKF, MEMORY, MIXTURE, MIXTURES, SRCKF, STATION_KEEPING, Layout

ORBIT_STATES = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
MAX_STATES = 40

NEVER, BY_TIME, BY_DISTANCE, BY_ENTROPY, BY_NONLINEARITY = range(5)
REFLECTIVITY_STATE, UNMODELLED_STATE, BIAS_STATE, CARRIER_STATE = range(4)


@dataclass(frozen=True)
class Parameter:
    """A state beyond position and velocity. Those that move the spacecraft must come first."""

    name: str
    role: int
    value: float
    sigma: float
    considered: bool = False
    station: int = 0  # a bias's
    channel: int = 0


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


@dataclass(frozen=True)
class Splitting:
    """When a component of a Gaussian mixture splits, and when it is pruned."""

    by: int = BY_NONLINEARITY  # or BY_ENTROPY
    threshold: float = 0.1
    most_components: int = 200
    least_weight: float = 1e-9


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
    acceleration_psd: float = 0.0
    step_position_km: float = 0.0
    step_velocity_km_s: float = 0.0
    carrier_psd: float = 0.0
    position_psd: float = 0.0
    fading_rate: float = 0.0  # per second
    parameters: tuple[Parameter, ...] = ()
    unmodelled_decay_s: float = 0.0
    bias_per_pass: bool = False
    carrier_per_pass: bool = False
    orbit_covariance: tuple[tuple[float, ...], ...] | None = None  # in place of the two σ above
    inflation_limit_km_s: float = 0.0  # the most that adaptation may add to the velocity σ; 0 turns it off
    splitting: Splitting = field(default_factory=Splitting)
    particles: int = 100
    keeps_station: bool = False

    @property
    def kinds(self) -> set[int]:
        return {self.stable, self.unstable}

    @property
    def has_process_noise(self) -> bool:
        """On the orbit."""
        rates = self.acceleration_psd, self.position_psd, self.fading_rate
        return any((*rates, self.step_position_km, self.step_velocity_km_s))

    @property
    def layout(self) -> Layout:
        remembers, mixes = any(LKF <= kind <= SRCKF for kind in self.kinds), not self.kinds.isdisjoint(MIXTURES)
        return Layout(
            self.states,
            self.channels,
            (MEMORY,) * remembers + (MIXTURE,) * mixes + (STATION_KEEPING,) * self.keeps_station,
        )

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
        if self.orbit_covariance:
            covariance[:6, :6] = self.orbit_covariance
        return covariance
