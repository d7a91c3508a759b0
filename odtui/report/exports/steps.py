"""A filter's steps as arrays, and as a CSV or NPZ file."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from odtui.analysis.residuals import used
from odtui.arrays import Array, converted
from odtui.dynamics.frames import convert
from odtui.dynamics.timescales import format_epoch
from odtui.estimation import record
from odtui.estimation.settings import ORBIT_STATES
from odtui.formats.output import replacing
from odtui.formats.tables.writing import write_csv
from odtui.report.exports.source import Source
from odtui.tracking.channels import OBSERVABLES


def _blocks(source: Source) -> Iterator[dict[str, Array]]:
    """The arrays to export, by name, for each chunk of records."""
    chunks, smoothed = source.records()
    facts = source.run.data_facts()
    earlier = [records[:-1] for records in source.earlier()]
    done = -sum(map(len, earlier))
    made = len(source.stored.records)
    for records in itertools.chain(earlier, chunks, source.predicted()):
        state, covariance = source.estimate(records)
        block = {
            "et_s": facts["epoch_et_s"] + records["time_s"],
            "state": state,
            "covariance": covariance,
            "truth": convert(records["truth"], records["earth"], source.center, source.rotating),
            "position_error_km": record.position_error_km(records),
            "position_sigma_km": record.position_sigma_km(records),
            "station": np.array([*facts["stations"], ""])[records["station"].astype(int)],
            "active": source.stored.active_kinds(records, done),
            "alert": (record.flags(records) & record.ALERT) > 0,
            **{key: records[key].astype(int) for key in ("measured", "rejected")},
            **{
                key: records[key] for key in ("innovation", "innovation_sigma", "nis", "nees", "entropy", "eigenvalues")
            },
        }
        if smoothed is not None:
            part = np.full(len(records), np.nan, record.SMOOTHED)  # it stops where the covariance broke
            known = smoothed[max(done, 0) : done + len(records)]
            part[: len(known)] = known
            block["smoothed_state"], block["smoothed_covariance"] = source.estimate(part)
        block |= {"residual": records["residual"], "used": used(records), "elevation_deg": records["elevation_deg"]}
        if smoothed is not None:
            block["smoothed_residual"] = part["residual"][:, : len(source.stored.layout.channels)]
        block |= _extras(source, records)
        if source.predict_days:
            block["predicted"] = np.full(len(records), not 0 <= done < made)
        done += len(records)
        yield block


def _extras(source: Source, records: Array) -> dict[str, Array]:
    """The arrays that only a mixture has, or only a filter that keeps station."""
    layout = source.stored.layout
    whole = converted(records, layout.dtype, {"from_reference_km": np.nan})  # a prediction has less
    extras: dict[str, Array] = {}
    if record.MIXTURE in layout.extras:
        extras |= {key: np.maximum(whole[key], 1) for key in ("components", "effective_size")}
    if record.STATION_KEEPING in layout.extras:
        extras |= {key: whole[key] for key in ("delta_v_km_s", "from_reference_km")}
    return extras


def step_arrays(source: Source) -> dict[str, Array]:
    blocks = list(_blocks(source))
    layout = source.stored.layout
    labels = {
        "state_names": layout.states,
        "channels": layout.channels,
        "center": source.center,
        "frame": source.frame,
    }
    arrays = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    return arrays | {key: np.array(label) for key, label in labels.items()}


def export_npz(source: Source, path: Path) -> None:
    arrays = step_arrays(source)
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _titles(source: Source) -> dict[str, list[str]]:
    """The CSV titles of each array that takes several columns."""
    layout = source.stored.layout
    states = [name.replace(" ", "_") for name in layout.states]
    return {
        "state": states,
        "covariance": [f"sigma_{name}" for name in states],
        "truth": [f"true_{name}" for name in ORBIT_STATES],
        "smoothed_state": [f"smoothed_{name}" for name in ORBIT_STATES],
        "smoothed_covariance": [f"smoothed_sigma_{name}" for name in ORBIT_STATES],
        "eigenvalues": [f"eigenvalue_{n}" for n in range(1, 7)],
        **{
            key: [f"{key}_{OBSERVABLES[name].column}" for name in layout.channels]
            for key in ("innovation", "innovation_sigma", "residual", "smoothed_residual")
        },
        "delta_v_km_s": [f"delta_v{axis}_km_s" for axis in "xyz"],
        "used": [f"used_{name}" for name in layout.channels],
    }


def _columns(source: Source, block: dict[str, Array]) -> dict[str, list[Any]]:
    """A block as CSV columns, by title. Of a covariance, only the σ are kept."""
    titles = _titles(source)
    times = block["et_s"].tolist()
    columns = {"et_s": times, "utc": [format_epoch(time, "UTC", 6) for time in times]}
    columns |= {"center": [source.center] * len(times), "frame": [source.frame] * len(times)}
    for key, values in block.items():
        if values.ndim == 3:
            with np.errstate(invalid="ignore"):
                values = np.sqrt(np.diagonal(values, axis1=1, axis2=2))
        if key in titles:
            columns |= dict(zip(titles[key], values.T.tolist(), strict=True))
        else:
            columns[key] = values.tolist()
    return columns


def export_csv(source: Source, path: Path) -> None:
    tables = (_columns(source, block) for block in _blocks(source))
    first = next(tables)
    rows = (row for table in itertools.chain([first], tables) for row in zip(*table.values(), strict=True))
    write_csv(path, list(first), rows)
