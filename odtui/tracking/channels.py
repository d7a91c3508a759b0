"""The types of measurement, each described once. `observables.py` computes them, and says how a difference wraps.

A run has channels for radio, if it has any, and then two for angles, if it has any.
Importing this does not import Numba.
"""

from collections.abc import Collection
from dataclasses import dataclass

from odtui.units import SMALL_UNITS

# The types that a link measures; a direct measurement of the state has its own six. A radio type's number is also
# its channel. The angles take the first channels that radio leaves free, which a step's `angle_channels` gives.
RANGE, RANGE_RATE, FREQUENCY, RIGHT_ASCENSION, DECLINATION = range(5)
MAX_CHANNELS = 6
ARCSEC_PER_DEG = 3600.0
ARCSEC_PER_TURN = 360 * ARCSEC_PER_DEG


@dataclass(frozen=True)
class Observable:
    name: str
    unit: str  # in the engine and in exports: a key of `units.SMALL_UNITS`, which gives the unit that is shown
    plural: str  # in sentences
    sigma_key: str  # the scenario's key for the σ of its noise and of its simulated bias
    key_scale: float  # the size of that key's unit, in the engine's
    bias_key: str = ""  # the key of `initial_sigma` for a link's bias; empty if it can have none
    is_of_a_link: bool = True
    is_of_a_carrier: bool = False  # whether it depends on a frequency that the spacecraft sends
    may_be_in_hz: bool = False  # whether it is shown as Doppler shift, where it was measured so

    @property
    def column(self) -> str:
        """Its name in a table."""
        return f"{self.name}_{self.unit}"

    def shown(self, hz_per_km_s: float = 0.0) -> tuple[str, float]:
        """The unit that its residuals are shown in, and how many of that make one of its own."""
        if self.may_be_in_hz and hz_per_km_s:
            return "mHz", hz_per_km_s * 1e3
        return SMALL_UNITS[self.unit]


_OF_A_LINK = (
    Observable("range", "km", "ranges", "range_m", 1e-3, bias_key="range_bias_m"),
    Observable(
        "range_rate", "km_s", "range rates", "range_rate_mm_s", 1e-6, bias_key="range_rate_bias_mm_s", may_be_in_hz=True
    ),
    Observable("frequency", "hz", "frequencies", "frequency_hz", 1.0, is_of_a_carrier=True),
    Observable("right_ascension", "arcsec", "right ascensions", "angle_arcsec", 1.0, bias_key="angle_bias_arcsec"),
    Observable("declination", "arcsec", "declinations", "angle_arcsec", 1.0, bias_key="angle_bias_arcsec"),
)
_OF_THE_STATE = (
    *(Observable(axis, "km", "positions", "position_m", 1e-3, is_of_a_link=False) for axis in "xyz"),
    *(Observable(f"v{axis}", "km_s", "velocities", "velocity_mm_s", 1e-6, is_of_a_link=False) for axis in "xyz"),
)
OBSERVABLES = {each.name: each for each in _OF_A_LINK + _OF_THE_STATE}
LINK_CHANNELS = tuple(each.name for each in _OF_A_LINK)
ANGLE_CHANNELS = LINK_CHANNELS[RIGHT_ASCENSION:]
STATE_CHANNELS = tuple(each.name for each in _OF_THE_STATE)


def link_channels(types: Collection[int]) -> tuple[str, ...]:
    """The channels of a run whose links measure these types."""
    radio: tuple[str, ...] = ()
    if FREQUENCY in types:
        radio = LINK_CHANNELS[: FREQUENCY + 1]
    elif RANGE in types or RANGE_RATE in types:
        radio = LINK_CHANNELS[:FREQUENCY]
    if RIGHT_ASCENSION in types or DECLINATION in types:
        return radio + ANGLE_CHANNELS
    return radio


def angle_channels(channels: tuple[str, ...] | list[str]) -> tuple[int, ...]:
    """Where right ascension and declination are among a run's channels; nothing if it has no angles."""
    return tuple(index for index, name in enumerate(channels) if name in ANGLE_CHANNELS)


def are_of_links(channels: tuple[str, ...] | list[str]) -> bool:
    """Whether these are measured by stations or crosslinks, and not of the state directly."""
    return any(OBSERVABLES[name].is_of_a_link for name in channels)


def have_a_carrier(channels: tuple[str, ...] | list[str]) -> bool:
    return any(OBSERVABLES[name].is_of_a_carrier for name in channels)
