"""What the charts draw: the least and the greatest of each quantity, in a fixed number of slices of time.

Its size does not depend on the number of steps, and a spike of one step always shows.
"""

import numpy as np

from odtui.analysis.scores import perilune_steps
from odtui.arrays import Array
from odtui.dynamics.frames import orbit_axes
from odtui.estimation import record
from odtui.estimation.companions import orbits
from odtui.tracking.channels import MAX_CHANNELS

SLICES = 1024
ERROR, SIGMA, NON_FINITE, INDEFINITE, MEASURED, SIGMA_POINTS, PERILUNE, SWITCH, ALERT, STATION, ENTROPY, EIGENVALUES = (
    range(12)
)
IN_SIGMA = EIGENVALUES + 6
INNOVATION = IN_SIGMA + MAX_CHANNELS
_EXTRAS = INNOVATION + MAX_CHANNELS
COMPONENTS, EFFECTIVE_SIZE, BURN, DELTA_V, FROM_REFERENCE, _QUANTITIES = range(_EXTRAS, _EXTRAS + 6)
INERTIAL, ROTATING = range(2)  # the frames of `places_of`

Window = tuple[float, float]  # seconds from the epoch


def slices_of(times_s: Array, window: Window) -> tuple[slice, Array]:
    """Which of these rising times are in the window, and the slice of each of those."""
    start_s, end_s = window
    inside = slice(np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, "right"))
    return inside, np.minimum(((times_s[inside] - start_s) * (SLICES / (end_s - start_s))).astype(int), SLICES - 1)


def places_of(records: Array, layout: record.Layout) -> Array:
    """The positions in km, indexed by spacecraft, frame and step."""
    inertial = orbits(records, layout)[:, :, :3].swapaxes(0, 1)
    return np.stack([inertial, np.einsum("kij,skj->ski", orbit_axes(-records["earth"][:, :6]), inertial)], axis=1)


class Envelope:
    def __init__(self, window: Window, station: int | None = None) -> None:
        """Make an empty envelope. With a `station`, only that station's innovations are kept."""
        self.window = window
        self.station = station
        self.low, self.high = np.full((2, _QUANTITIES, SLICES), np.nan)
        self.filled = np.zeros(SLICES, bool)
        self.places = np.full((1, 2, SLICES, 3), np.nan)  # by spacecraft: inertial and rotating, as each slice ends
        self.records: Array = np.zeros(0)  # the last of each slice
        self._approach = np.nan

    def add(self, records: Array, layout: record.Layout | None = None) -> None:
        """Take in a filter's or the smoother's records, which are in order of time."""
        inside, slices = slices_of(records["time_s"], self.window)
        records = records[inside]
        if not len(records):
            return
        starts = np.flatnonzero(np.diff(slices, prepend=-1))
        ends = np.append(starts[1:], len(records))
        slices = slices[starts]
        last = records[ends - 1]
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
        self.filled[slices] = True
        self.records[slices] = last

    def _quantities(self, records: Array) -> Array:
        """The value of each quantity at each step, or NaN where it has none."""
        values = np.full((_QUANTITIES, len(records)), np.nan)
        values[ERROR] = record.position_error_km(records)
        values[SIGMA] = record.position_sigma_km(records)
        values[NON_FINITE] = ~np.isfinite(values[SIGMA] + records["state"][:, 0]) | np.isinf(values[ERROR])
        if records.dtype != record.SMOOTHED:
            self._fill_filter_quantities(values, records)
            self._fill_innovations(values, records)
        fields = records.dtype.names or ()
        if "components" in fields:
            values[COMPONENTS] = np.maximum(records["components"], 1)
            values[EFFECTIVE_SIZE] = np.maximum(records["effective_size"], 1)
        if "delta_v_km_s" in fields:
            sizes_km_s = np.linalg.norm(records["delta_v_km_s"], axis=1)
            values[DELTA_V] = np.where(sizes_km_s > 0, sizes_km_s, np.nan)
            values[FROM_REFERENCE] = records["from_reference_km"]
        values[np.isinf(values)] = np.nan
        return values

    def _fill_filter_quantities(self, values: Array, records: Array) -> None:
        """Fill in the health of the covariance, and the marks of the time axis."""
        flags = record.flags(records)
        values[NON_FINITE] = np.logical_or(values[NON_FINITE], flags & record.NON_FINITE)
        values[INDEFINITE] = ~np.isfinite(records["entropy"]) | ~(records["eigenvalues"][:, 0] > 0)
        values[ENTROPY] = records["entropy"]
        values[EIGENVALUES:IN_SIGMA] = np.where(records["eigenvalues"] > 0, records["eigenvalues"], np.nan).T
        values[MEASURED] = records["measured"]
        values[SIGMA_POINTS] = record.made_with_sigma_points(records)
        values[SWITCH] = flags & record.SWITCHED
        values[ALERT] = flags & record.ALERT
        values[BURN] = flags & record.BURNED
        path = records["state"] if np.isnan(records["truth"][-1, 0]) else records["truth"]
        steps, self._approach = perilune_steps(path, self._approach)
        values[PERILUNE, steps] = 1

    def _fill_innovations(self, values: Array, records: Array) -> None:
        channels = records["innovation"].shape[1]
        shown = records["measured"] > 0 if self.station is None else records["station"] == self.station
        innovations = np.where(shown, records["innovation"].T, np.nan)
        values[STATION] = np.where(shown, records["station"], np.nan)
        values[IN_SIGMA : IN_SIGMA + channels] = innovations / records["innovation_sigma"].T
        values[INNOVATION : INNOVATION + channels] = innovations
