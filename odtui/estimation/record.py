"""The record of one step. It holds all that a Kalman filter remembers, so every step is a checkpoint.

Compiled code sees a record as a row of doubles, by the offsets here. Python sees the same bytes by field name.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtui.arrays import Array

KINDS = ("ekf", "ckf", "ukf", "batch", "lkf", "iekf", "ud", "srif", "srckf", "gmm", "pf")
EKF, CKF, UKF, BATCH, LKF, IEKF, UD, SRIF, SRCKF, GMM, PF = range(len(KINDS))
CUSTOM = len(KINDS)  # a user's own, whose name is in its scenario keys
WITH_SIGMA_POINTS = (CKF, UKF, SRCKF, GMM, PF)
_HAS_SIGMA_POINTS = np.isin(np.arange(CUSTOM + 1), WITH_SIGMA_POINTS)
WITH_JACOBIANS = (EKF, LKF, IEKF, UD, SRIF)
MIXTURES = (GMM, PF)
CANNOT_SMOOTH = "the smoother needs one Gaussian at each step, which a particle filter never has"

# What may follow the covariance, in this order.
MEMORY, MIXTURE, STATION_KEEPING = EXTRAS = ("memory", "mixture", "station_keeping")
HEAVIEST = 16  # how many components of a mixture are recorded

_HEAD = {
    "time_s": 1,  # from the run's epoch
    "station": 1,  # an index, or −1
    "active": 1,  # the kind of filter that made this step
    "flags": 1,
    "measured": 1,  # how many scalars
    "rejected": 1,  # how many of them
    "nis": 1,  # summed over the scalars; a rejected one counts as if it lay on the gate
    "nees": 1,  # of position and velocity
    "entropy": 1,  # of position and velocity
    "side": 1,  # a hybrid's: 0 stable, 1 unstable
    "switch_value": 1,  # what its rule last saw
    "switch_count": 1,
    "surprise": 1,  # the running excess of NIS
    "alarms": 1,  # the alert flags raised since the filter was last healthy
    "calm_steps": 1,
    "fitted_s": 1,  # when the innovations last fitted
    "widened_km_s": 1,  # the velocity σ that adaptation added at this step
    "extra_psd": 1,  # the process noise that adaptation is adding, km²/s³
    "extra_steps": 1,  # and for how many more measurements
    "recent_adaptations": 1,  # a count that fades with each step that fits
    "misfit_station": 1,  # the one that last added to `surprise`
    "contradicted": 1,  # whether another has fitted since `surprise` was last 0
    "elevation_deg": 1,
    "eigenvalues": 6,  # of the covariance of position and velocity, smallest first
    "truth": 6,
    "earth": 9,  # its position, velocity and acceleration, for other frames
}
(
    TIME, STATION, ACTIVE, FLAGS, MEASURED, REJECTED, NIS, NEES, ENTROPY, SIDE, SWITCH_VALUE, SWITCH_COUNT, CUSUM,
    ALARMS, CALM_STEPS, FITTED, INFLATION, EXTRA_PSD, EXTRA_STEPS, RECENT_ADAPTATIONS, MISFIT_STATION, CONTRADICTED,
    ELEVATION, EIGENVALUES, TRUTH, EARTH_STATE, INNOVATIONS,
) = (sum(list(_HEAD.values())[:i]) for i in range(len(_HEAD) + 1))  # fmt: skip

# What follows the head: these for each channel. A value that is left out has a residual, but no innovation.
CHANNEL_FIELDS = ("innovation", "innovation_sigma", "rejected_in_a_row", "residual", "noise_sigma")
INNOVATION, INNOVATION_SIGMA, REJECTED_IN_A_ROW, RESIDUAL, NOISE_SIGMA = range(5)
NOT_IN_FORMAT_1 = dict.fromkeys(("elevation_deg", "residual", "noise_sigma"), np.nan)

# Flags.
(
    IMPROBABLE, REJECTING, INDEFINITE, NON_FINITE, OUTLIER, RECOVERED, SWITCHED, RESET, ADAPTED, RELAXED, BURNED,
    ADAPTING, UNFITTED, SPLIT, MERGED, RESAMPLED, PLANNED, LEFT_ORBIT, LOST,
) = (1 << bit for bit in range(19))  # fmt: skip
ALERT = IMPROBABLE | REJECTING | INDEFINITE | NON_FINITE | ADAPTING | UNFITTED | LEFT_ORBIT | LOST

SMOOTHED = np.dtype(
    [
        ("time_s", "<f8"),
        ("truth", "<f8", 6),
        ("earth", "<f8", 9),
        ("state", "<f8", 6),
        ("covariance", "<f8", 21),
        ("residual", "<f8", 6),
    ]
)


@dataclass(frozen=True)
class Layout:
    """The names of a filter's states and measurement channels, which fix the size of its records."""

    states: tuple[str, ...]
    channels: tuple[str, ...]
    extras: tuple[str, ...] = ()
    companions: tuple[str, ...] = ()

    def orbit_at(self, spacecraft: int) -> int | None:
        """Where a spacecraft's states begin; None for a companion whose orbit is known."""
        first = f"{self.companions[spacecraft - 1]} {self.states[0]}" if spacecraft else self.states[0]
        return self.states.index(first) if first in self.states else None

    @cached_property
    def blocks(self) -> list[int]:
        """Where each estimated spacecraft's states begin."""
        return [at for at in map(self.orbit_at, range(1 + len(self.companions))) if at is not None]

    @cached_property
    def parameters(self) -> list[int]:
        """The states that are no position or velocity."""
        return [i for i in range(6, len(self.states)) if not any(0 <= i - at < 6 for at in self.blocks)]

    def joined(self, other: "Layout") -> "Layout":
        """With the extras of both."""
        return replace(self, extras=tuple(name for name in EXTRAS if name in self.extras + other.extras))

    @cached_property
    def dtype(self) -> np.dtype:
        n, m = len(self.states), len(self.channels)
        fields: list[tuple[str, str, tuple[int, ...]]]
        fields = [(name, "<f8", (size,) if size > 1 else ()) for name, size in _HEAD.items()]
        fields += [(name, "<f8", (m,)) for name in CHANNEL_FIELDS]
        fields += [("state", "<f8", (n,)), ("covariance", "<f8", (n * (n + 1) // 2,))]  # lower triangle, by rows
        if MEMORY in self.extras:  # the LKF's reference state, and a factored filter's factor; zeros from other kinds
            fields += [("reference", "<f8", (n,)), ("factor", "<f8", (n * (n + 1) // 2,))]
        if MIXTURE in self.extras:  # how many, their effective sample size, and the heaviest's positions and weights
            fields += [("components", "<f8", ()), ("effective_size", "<f8", ()), ("heaviest", "<f8", (HEAVIEST, 4))]
        if STATION_KEEPING in self.extras:  # the burn planned at this step, the one made at it, and the truth's place
            fields += [(name, "<f8", (3,)) for name in ("planned_km_s", "delta_v_km_s")]
            fields += [(name, "<f8", ()) for name in ("from_reference_km", "left_orbit")]
        if self.companions:
            fields += [("companion_truth", "<f8", (len(self.companions), 6))]
        return np.dtype([*fields, ("checksum", "<u8")])


def as_rows(records: Array) -> Array:
    """The same memory, as compiled code sees it."""
    return records.view(np.float64).reshape(len(records), records.itemsize // 8)


def flags(records: Array) -> Array:
    return records["flags"].astype(np.int64)


def halting_flags(halt_on_alert: bool) -> int:
    """Those after which an estimator makes no more records in this call."""
    return ALERT if halt_on_alert else NON_FINITE


def made_with_sigma_points(records: Array) -> Array:
    return _HAS_SIGMA_POINTS[records["active"].astype(np.intp)]


def covariances(records: Array, size: int | None = None) -> Array:
    """Full matrices, of the first `size` states."""
    index = np.arange(size or records["state"].shape[-1])
    high, low = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return records["covariance"][..., high * (high + 1) // 2 + low]


def variances(records: Array) -> Array:
    index = np.arange(records["state"].shape[-1])
    return records["covariance"][..., index * (index + 3) // 2]


def pack(matrices: Array) -> Array:
    row, column = np.tril_indices(matrices.shape[-1])
    return matrices[..., row, column]


def position_variance(records: Array) -> Array:
    packed = records["covariance"]
    return packed[..., 0] + packed[..., 2] + packed[..., 5]


def position_sigma_km(records: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.sqrt(position_variance(records))


def relative_sigma(records: Array) -> Array:
    """Position σ as a part of the distance from the Moon or from the Earth, whichever is nearer."""
    position_km = records["state"][..., :3]
    with np.errstate(all="ignore"):
        from_earth_km = np.linalg.norm(position_km - records["earth"][..., :3], axis=-1)
        return position_sigma_km(records) / np.minimum(np.linalg.norm(position_km, axis=-1), from_earth_km)


def position_error_km(records: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.linalg.norm(records["state"][..., :3] - records["truth"][..., :3], axis=-1)


def rejections(records: Array) -> Array:
    """Which values were rejected, by channel."""
    return (records["rejected_in_a_row"] > 0) & ~np.isnan(records["innovation"])
