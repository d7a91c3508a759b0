"""What the charts draw: the least and the greatest of each quantity, in a fixed number of slices of time.

Its size does not depend on the number of steps, and a spike of one step always shows.
"""

import numpy as np

from odtui.analysis.scores import perilune_steps
from odtui.arrays import Array
from odtui.dynamics.frames import orbit_axes
from odtui.estimation import record
from odtui.estimation.companions import orbits
from odtui.tracking.steps import MAX_CHANNELS

SLICES = 1024
ERROR, SIGMA, NON_FINITE, INDEFINITE, MEASURED, SIGMA_POINTS, PERILUNE, SWITCH, ALERT, STATION, ENTROPY, EIGENVALUES = (
    range(12)
)
IN_SIGMA = EIGENVALUES + 6
INNOVATION = IN_SIGMA + MAX_CHANNELS
_EXTRAS = INNOVATION + MAX_CHANNELS
COMPONENTS, EFFECTIVE_SIZE, BURN, DELTA_V, FROM_REFERENCE, _QUANTITIES = range(_EXTRAS, _EXTRAS + 6)

Window = tuple[float, float]  # seconds from the epoch


def slices_of(times_s: Array, window: Window) -> tuple[slice, Array]:
    """Which of these rising times are in the window, and the slice of each of those."""
    start_s, end_s = window
    inside = slice(np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, "right"))
    return inside, np.minimum(((times_s[inside] - start_s) * (SLICES / (end_s - start_s))).astype(int), SLICES - 1)


def places_of(records: Array, layout: record.Layout) -> Array:
    """By spacecraft, frame and step. The frames are the inertial and the rotating."""
    inertial = orbits(records, layout)[:, :, :3].swapaxes(0, 1)
    return np.stack([inertial, np.einsum("kij,skj->ski", orbit_axes(-records["earth"][:, :6]), inertial)], axis=1)


class Envelope:
    def __init__(self, window: Window, station: int | None = None) -> None:
        """With a `station`, only its innovations are kept."""
        self.window, self.station = window, station
        self.low, self.high = np.full((2, _QUANTITIES, SLICES), np.nan)
        self.filled = np.zeros(SLICES, bool)
        self.places = np.full((1, 2, SLICES, 3), np.nan)  # by spacecraft: inertial and rotating, as each slice ends
        self.records: Array = np.zeros(0)  # the last of each slice
        self._approach = np.nan

    def add(self, records: Array, layout: record.Layout | None = None) -> None:
        """Records in order of time, of a filter or of the smoother."""
        inside, slices = slices_of(records["time_s"], self.window)
        records = records[inside]
        if not len(records):
            return
        starts = np.flatnonzero(np.diff(slices, prepend=-1))
        slices, last = slices[starts], records[np.append(starts[1:], len(records)) - 1]
        with np.errstate(all="ignore"):
            values = self._quantities(records)
            if layout:
                if not len(self.records):
                    self.places = np.full((1 + len(layout.companions), 2, SLICES, 3), np.nan)
                self.places[:, :, slices] = places_of(last, layout)
        self.low[:, slices] = np.fmin(self.low[:, slices], np.fmin.reduceat(values, starts, axis=1))
        self.high[:, slices] = np.fmax(self.high[:, slices], np.fmax.reduceat(values, starts, axis=1))
        if not len(self.records):
            self.records = np.zeros(SLICES, records.dtype)
        self.filled[slices], self.records[slices] = True, last

    def _quantities(self, records: Array) -> Array:
        values = np.full((_QUANTITIES, len(records)), np.nan)
        values[ERROR], values[SIGMA] = record.position_error_km(records), record.position_sigma_km(records)
        values[NON_FINITE] = ~np.isfinite(values[SIGMA] + records["state"][:, 0]) | np.isinf(values[ERROR])
        if records.dtype != record.SMOOTHED:
            flags, channels = record.flags(records), records["innovation"].shape[1]
            values[NON_FINITE] += flags & record.NON_FINITE
            values[INDEFINITE] = ~np.isfinite(records["entropy"]) | ~(records["eigenvalues"][:, 0] > 0)
            values[MEASURED], values[SIGMA_POINTS], values[ENTROPY] = (
                records["measured"],
                record.made_with_sigma_points(records),
                records["entropy"],
            )
            values[SWITCH], values[ALERT] = flags & record.SWITCHED, flags & record.ALERT
            values[BURN] = flags & record.BURNED
            path = records["state"] if np.isnan(records["truth"][-1, 0]) else records["truth"]
            steps, self._approach = perilune_steps(path, self._approach)
            values[PERILUNE, steps] = 1
            values[EIGENVALUES:IN_SIGMA] = np.where(records["eigenvalues"] > 0, records["eigenvalues"], np.nan).T
            shown = records["measured"] > 0 if self.station is None else records["station"] == self.station
            innovations = np.where(shown, records["innovation"].T, np.nan)
            values[STATION] = np.where(shown, records["station"], np.nan)
            values[IN_SIGMA : IN_SIGMA + channels] = innovations / records["innovation_sigma"].T
            values[INNOVATION : INNOVATION + channels] = innovations
        if "components" in (records.dtype.names or ()):
            values[[COMPONENTS, EFFECTIVE_SIZE]] = np.maximum([records["components"], records["effective_size"]], 1)
        if "delta_v_km_s" in (records.dtype.names or ()):
            sizes_km_s = np.linalg.norm(records["delta_v_km_s"], axis=1)
            values[DELTA_V], values[FROM_REFERENCE] = (
                np.where(sizes_km_s > 0, sizes_km_s, np.nan),
                records["from_reference_km"],
            )
        values[np.isinf(values)] = np.nan
        return values
