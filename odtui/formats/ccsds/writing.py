"""Writes OEM and TDM files."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.timescales import format_epoch
from odtui.formats.output import replacing
from odtui.tracking.steps import RANGE, RANGE_RATE, TWO_WAY

_DIGITS = 6  # of a second; the next is the round-off of an ephemeris time


def _plain(name: str) -> str:
    """A name as a CCSDS value, which is printable ASCII on one line."""
    return "".join(letter if " " <= letter <= "~" and letter not in "=[]" else "_" for letter in name).strip() or "_"


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")


def _write_message(path: Path, message: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(message.to_str("xml" if path.suffix.lower() == ".xml" else "kvn"), encoding="utf-8")


def write_oem(
    path: Path,
    name: str,
    center: str,
    times_et_s: Array,
    states: Array,
    covariances: Array | None = None,
    breaks_et_s: Sequence[float] = (),
) -> None:
    """States in the ICRF. A new segment starts at each break, so that no reader interpolates across a burn."""
    import ccsds_ndm as ndm

    segments = []
    for part in np.split(np.arange(len(states)), np.searchsorted(times_et_s, sorted(breaks_et_s))):
        if not len(part):
            continue
        epochs = [format_epoch(time, "UTC", _DIGITS) for time in times_et_s[part].tolist()]
        spread = () if covariances is None else (epochs, np.ascontiguousarray(covariances[part]))
        metadata = ndm.OemMetadata(_plain(name), "UNKNOWN", epochs[0], epochs[-1], center, "ICRF", "UTC")
        segments.append(ndm.OemSegment(metadata, ndm.OemData.from_numpy(epochs, states[part], *spread)))
    message = ndm.Oem(ndm.OdmHeader(_now(), "ODTUI"), segments)
    message.version = "2.0"
    _write_message(path, message)


def write_tdm(path: Path, name: str, epoch_et_s: float, steps: Array, stations: Sequence[str]) -> None:
    """Two-way range and Doppler, as half the round trip: a segment for each station."""
    import ccsds_ndm as ndm

    segments = []
    for index, station in enumerate(stations):
        own = steps[steps["station"] == index]
        observations = [
            ndm.TdmObservation(
                epoch=format_epoch(epoch_et_s + time_s, "UTC", _DIGITS), keyword=key, value=values[channel]
            )
            for time_s, values in zip(own["time_s"].tolist(), own["values"].tolist(), strict=True)
            for key, channel in (("RANGE", RANGE), ("DOPPLER_INSTANTANEOUS", RANGE_RATE))
            if values[channel] == values[channel]
        ]
        if observations:
            metadata = ndm.TdmMetadata(
                time_system="UTC", participant_1=_plain(station), participant_2=_plain(name), mode="SEQUENTIAL",
                path="1,2,1", timetag_ref="RECEIVE", range_units="km",
            )  # fmt: skip
            segments.append(ndm.TdmSegment(metadata=metadata, data=ndm.TdmData(observations)))
    light = "with" if (steps["link"] == TWO_WAY).any() else "without"
    comment = f"Simulated, {light} light time. Two-way values are half the round trip."
    header = ndm.TdmHeader(originator="ODTUI", creation_date=_now(), comment=[comment])
    _write_message(path, ndm.Tdm(header=header, body=ndm.TdmBody(segments=segments)))
