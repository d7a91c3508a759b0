"""The table that a filter works through: one row for each step, with whatever was measured then.

A step holds the measurements of one link at one instant. Several links at one instant are consecutive steps.
Each link counts as a station: it has its own index, noise and biases.
"""

import numpy as np

from odtui.arrays import Array
from odtui.tracking.channels import MAX_CHANNELS

MAX_STATIONS = 256
PASS_SILENCE_S = 1800.0  # in measured data, what parts one pass from the next

# What a step observes through.
NO_LINK, DIRECT_STATE, FROM_OBSERVER, GEOMETRIC, ONE_WAY, TWO_WAY, THREE_WAY = range(7)

# Corrections to the light time, as bits.
TROPOSPHERE, RELATIVITY, EARTH_TIDES = 1, 2, 4
CORRECTIONS = {"troposphere": TROPOSPHERE, "relativity": RELATIVITY, "earth_tides": EARTH_TIDES}

STEP = np.dtype(
    [
        ("time_s", "<f8"),  # from the run's epoch
        ("values", "<f8", (MAX_CHANNELS,)),  # km, km/s, Hz and arcsec, two-way ones halved; NaN where not measured
        ("receiver_km", "<f8", (3,)),  # the station, in ITRF93
        ("transmitter_km", "<f8", (3,)),  # the one that sends, on a three-way link
        ("observer_state", "<f8", (6,)),  # Moon-centred: that of a crosslink's far end, or of a file's own observer
        ("count_s", "<f8"),  # the interval that Doppler is averaged over; 0 if instantaneous
        ("count_middle_s", "<f8"),  # the middle of that interval, from the time tag
        ("modulus_km", "<f8"),  # of range; 0 if there is none
        ("truth", "<f8", (6,)),  # for scoring alone; NaN where unknown
        ("station", "<i2"),  # −1 if there is none
        ("link", "<i2"),
        ("tagged_at_transmit", "<i2"),
        ("new_pass", "<i2"),
        ("carrier", "<i2"),  # which of the one-way carriers
        ("corrections", "<i2"),
        ("excluded", "<i2"),  # a bit for each channel that this filter leaves out; never stored
        ("ramped", "<i2"),  # a bit for each channel that counts the cycles of a transmitter
        ("reference_hz", "<f8"),  # the transmitted frequency by which those were turned into km and km/s
        ("ramps", "<i4", (2,)),  # the first of its ramps about this time, and one past the last
        ("delays_s", "<f4", (2,)),  # in the electronics, up and down
        ("zenith_delays_km", "<f4", (2, 2)),  # at the receiver and the transmitter: dry and wet
        ("spacecraft", "<i4"),  # the one that is tracked: 0 is the first, and the companions follow
        ("observer", "<i4"),  # the one that tracks it over a crosslink; the same as that, if there is none
        ("given", "<f8", (6,)),  # the tracked spacecraft's state, where a simulation or a known orbit gives it
        ("angle_sigmas", "<f8", (2,)),  # as the observer states them, the first times cos δ; else 0
        ("angle_channels", "<i2", (2,)),  # of right ascension and declination; both 0 if the step is not of angles
        ("sun_velocity_km_s", "<f4", (3,)),  # about the barycentre, for the light time of angles
    ],
    align=True,
)
"""It has no padding, which NumPy would leave unset: steps are compared and stored as bytes."""


# The columns of a table of ramps. Each lasts until the next starts.
RAMP_START_S, RAMP_HZ, RAMP_HZ_S = range(3)


def blank_steps(times_s: Array) -> Array:
    """Steps with nothing measured."""
    steps = np.zeros(len(times_s), STEP)
    steps["time_s"] = times_s
    steps["values"] = np.nan
    steps["truth"] = np.nan
    steps["station"] = -1
    return steps


def is_measured(steps: Array) -> Array:
    return ~np.isnan(steps["values"]).all(axis=1)


def are_excluded(steps: Array) -> Array:
    """By step and channel, whether this filter leaves it out."""
    return (steps["excluded"][:, None] >> np.arange(MAX_CHANNELS) & 1).astype(bool)


def is_crosslink(steps: Array) -> Array:
    return steps["observer"] != steps["spacecraft"]


def is_of_angles(steps: Array) -> Array:
    return steps["angle_channels"][:, 1] > 0


def noise_sigmas(steps: Array, usual: Array) -> Array:
    """By step and channel, the σ that a step states, or else the `usual` one."""
    sigmas = usual.copy()
    rows, angles = np.nonzero(steps["angle_sigmas"])
    sigmas[rows, steps["angle_channels"][rows, angles]] = steps["angle_sigmas"][rows, angles]
    return sigmas


def is_grounded(steps: Array) -> Array:
    return (steps["link"] > FROM_OBSERVER) & ~is_crosslink(steps)


def give_states(steps: Array, companions: Array, given: Array) -> None:
    """Put the truth of each spacecraft that is `given` in the steps that involve it.

    `companions` has their states by step, and `given` has an entry for the first spacecraft too.
    """
    states = np.concatenate([steps["truth"][:, None], companions], axis=1)
    for field, end, used in (
        ("given", "spacecraft", steps["spacecraft"] > 0),
        ("observer_state", "observer", is_crosslink(steps)),
    ):
        rows = np.flatnonzero(used & given[steps[end]])
        steps[field][rows] = states[rows, steps[end][rows]]


def mark_passes(steps: Array, longest_silence_s: float) -> None:
    """Flag each station's first step, and its first after a silence."""
    for station in np.unique(steps["station"][steps["station"] >= 0]):
        own = np.flatnonzero(steps["station"] == station)
        steps["new_pass"][own] = np.diff(steps["time_s"][own], prepend=-np.inf) > longest_silence_s
