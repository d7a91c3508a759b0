"""Writes one filter's steps as an OEM, CSV or NPZ file, or its keys as a scenario."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from odtui.analysis.manoeuvres.stored import awaits_a_burn, flown_dynamics
from odtui.analysis.residuals import used
from odtui.analysis.summary import warnings_of
from odtui.arrays import Array, converted
from odtui.dynamics.frames import convert, rotating_transform
from odtui.dynamics.spice import EARTH_ID
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.estimation import record
from odtui.estimation.settings import ORBIT_STATES
from odtui.formats.ccsds.writing import OemSegment, write_gmat_oem, write_oem
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.formats.output import replacing
from odtui.formats.tables.writing import write_csv
from odtui.planning.drafts.draft import COVARIANCE, FILTER_NAME
from odtui.planning.drafts.writing import write_choices
from odtui.planning.filters import plan_filter
from odtui.planning.options import scenario_of_filter
from odtui.planning.searching import with_start
from odtui.planning.world.burn_keys import with_solved_burns
from odtui.store.run import StoredFilter, StoredRun
from odtui.tracking.channels import OBSERVABLES

_OEM_SUFFIXES = (".oem", ".kvn", ".xml")
EXPORT_SUFFIXES = (*_OEM_SUFFIXES, ".csv", ".npz", ".yaml")
_BEFORE_OEM_TEXT = 0.25  # the share of the work; the rest is turning numbers into text
_CENTER_NAMES = {"moon": "MOON", "earth": "EARTH", "barycenter": "EARTH BARYCENTER"}


@dataclass(frozen=True)
class Export:
    run: StoredRun
    stored: StoredFilter
    center: str = "moon"
    rotating: bool = False
    smooth: bool = False
    predict_days: float = 0.0
    for_gmat: bool = False
    progress: Callable[[float], None] = lambda _: None  # takes the share of the work that is done

    def write(self, path: Path) -> list[str]:
        """Write the format that the name asks for. Returns what the user should know of the file."""
        suffix = path.suffix.lower()
        if suffix not in EXPORT_SUFFIXES:
            raise InputError(
                f"{path}: the ending picks the format. End the name with one of {', '.join(EXPORT_SUFFIXES)}."
            )
        self.run.options.protect_inputs(path)
        if suffix in _OEM_SUFFIXES and self.rotating:
            raise InputError(f"{path}: an OEM has no Earth–Moon rotating frame. Export it inertial, or as CSV or NPZ.")
        if self.for_gmat and (suffix not in (".oem", ".kvn") or self.center == "barycenter"):
            raise InputError(f"{path}: --gmat writes an OEM in KVN, about the Moon or the Earth. Give -o FILE.oem.")
        if suffix in _OEM_SUFFIXES:
            return self._write_oem(path)
        if suffix == ".yaml":
            self._write_scenario(path)
            return ["It is a scenario that runs this filter from the start, with the keys that it ended with."]
        if suffix == ".csv":
            self._write_csv(path)
        else:
            self._write_npz(path)
        return []

    def _write_scenario(self, path: Path) -> None:
        facts = self.run.data_facts()
        scenario = self.run.scenario
        if self.run.is_drafting:
            raise InputError(f"{self.run.id}: its choices are not all made. Let it finish, or resume it.")
        if (rows := self.run.choices().get("rows")) and self.stored.name == FILTER_NAME:
            write_choices(path, scenario, rows, warnings_of(self.run, self.stored))
            return
        if facts.get("first_orbit"):
            scenario = with_start(scenario, facts["first_orbit"])
        document = scenario_of_filter(scenario, self.stored.name, self.stored.keys)
        if (dataset := self.run.dataset()) and (solved := self.stored.of_spacecraft(0).solved_burns()):
            document = with_solved_burns(document, self.run.scenario, dataset, solved)
        with replacing(path) as scratch:
            scratch.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None), encoding="utf-8")

    def _write_csv(self, path: Path) -> None:
        tables = map(self._columns, self._blocks())
        first = next(tables)
        rows = (row for table in itertools.chain([first], tables) for row in zip(*table.values(), strict=True))
        write_csv(path, list(first), rows)

    def _write_npz(self, path: Path) -> None:
        arrays = self.arrays()
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)

    def arrays(self) -> dict[str, Array]:
        blocks = list(self._blocks())
        layout = self.stored.layout
        labels = {
            "state_names": layout.states,
            "channels": layout.channels,
            "center": self.center,
            "frame": self._frame,
        }
        arrays = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
        return arrays | {key: np.array(label) for key, label in labels.items()}

    def _sources(self) -> tuple[Iterator[Array], Array | None]:
        """The records, and the smoothed ones if there are any or they are asked for."""
        if not len(self.stored.records.read(0, 1)):
            raise InputError(
                f"{self.run.id}: {self.stored.name} has made no step, so there is nothing to export. Resume it."
            )
        if not self.smooth:
            return self.stored.records.chunks(), self.stored.smoothed()
        from odtui.analysis.smoothing import smoothed_records

        return self.stored.records.chunks(), smoothed_records(self.run, self.stored)

    def _predicted(self, share_of_work: float = 1.0) -> Iterator[Array]:
        if not self.predict_days <= 0:  # NaN too, which is then refused
            from odtui.analysis.prediction import predicted_records, prediction_times_s

            times_s = prediction_times_s(self.run, self.stored, self.predict_days)
            done = 0
            for records in predicted_records(self.run, self.stored, times_s):
                yield records
                done += len(records)
                self.progress(share_of_work * done / len(times_s))

    def _earlier(self) -> list[Array]:
        """The records of a prediction backwards, which end at the time of the first step."""
        if not self.predict_days < 0:
            return []
        from odtui.analysis.beyond.earlier import earlier_records

        return [earlier_records(self.run, self.stored, -self.predict_days)]

    @property
    def _frame(self) -> str:
        return "rotating" if self.rotating else "J2000"

    def _estimate(self, records: Array, size: int | None = None) -> tuple[Array, Array]:
        """States and covariances, in the frame asked for."""
        states = records["state"][:, :size].copy()
        covariances = record.covariances(records, size)
        with np.errstate(invalid="ignore", over="ignore"):
            states[:, :6] = convert(states[:, :6], records["earth"], self.center, self.rotating)
            if self.rotating:
                transform = rotating_transform(records["earth"])
                covariances[:, :6] = transform @ covariances[:, :6]
                covariances[:, :, :6] = covariances[:, :, :6] @ transform.mT
        return states, covariances

    def _blocks(self) -> Iterator[dict[str, Array]]:
        """The arrays to export, by name, for each chunk of records."""
        chunks, smoothed = self._sources()
        facts = self.run.data_facts()
        earlier = [records[:-1] for records in self._earlier()]
        done = -sum(map(len, earlier))
        made = len(self.stored.records)
        for records in itertools.chain(earlier, chunks, self._predicted()):
            state, covariance = self._estimate(records)
            block = {
                "et_s": facts["epoch_et_s"] + records["time_s"],
                "state": state,
                "covariance": covariance,
                "truth": convert(records["truth"], records["earth"], self.center, self.rotating),
                "position_error_km": record.position_error_km(records),
                "position_sigma_km": record.position_sigma_km(records),
                "station": np.array([*facts["stations"], ""])[records["station"].astype(int)],
                "active": self.stored.active_kinds(records, done),
                "alert": (record.flags(records) & record.ALERT) > 0,
                **{key: records[key].astype(int) for key in ("measured", "rejected")},
                **{
                    key: records[key]
                    for key in ("innovation", "innovation_sigma", "nis", "nees", "entropy", "eigenvalues")
                },
            }
            if smoothed is not None:
                part = np.full(len(records), np.nan, record.SMOOTHED)  # it stops where the covariance broke
                known = smoothed[max(done, 0) : done + len(records)]
                part[: len(known)] = known
                block["smoothed_state"], block["smoothed_covariance"] = self._estimate(part)
            block |= {"residual": records["residual"], "used": used(records), "elevation_deg": records["elevation_deg"]}
            if smoothed is not None:
                block["smoothed_residual"] = part["residual"][:, : len(self.stored.layout.channels)]
            block |= self._extras(records)
            if self.predict_days:
                block["predicted"] = np.full(len(records), not 0 <= done < made)
            done += len(records)
            yield block

    def _extras(self, records: Array) -> dict[str, Array]:
        """The arrays that only a mixture has, or only a filter that keeps station."""
        layout = self.stored.layout
        whole = converted(records, layout.dtype, {"from_reference_km": np.nan})  # a prediction has less
        extras: dict[str, Array] = {}
        if record.MIXTURE in layout.extras:
            extras |= {key: np.maximum(whole[key], 1) for key in ("components", "effective_size")}
        if record.STATION_KEEPING in layout.extras:
            extras |= {key: whole[key] for key in ("delta_v_km_s", "from_reference_km")}
        return extras

    def _titles(self) -> dict[str, list[str]]:
        """The CSV titles of each array that takes several columns."""
        layout = self.stored.layout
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

    def _columns(self, block: dict[str, Array]) -> dict[str, list[Any]]:
        """A block as CSV columns, by title. Of a covariance, only the σ are kept."""
        titles = self._titles()
        times = block["et_s"].tolist()
        columns = {"et_s": times, "utc": [format_epoch(time, "UTC", 6) for time in times]}
        columns |= {"center": [self.center] * len(times), "frame": [self._frame] * len(times)}
        for key, values in block.items():
            if values.ndim == 3:
                with np.errstate(invalid="ignore"):
                    values = np.sqrt(np.diagonal(values, axis1=1, axis2=2))
            if key in titles:
                columns |= dict(zip(titles[key], values.T.tolist(), strict=True))
            else:
                columns[key] = values.tolist()
        return columns

    def _write_oem(self, path: Path) -> list[str]:
        chunks, smoothed = self._sources()
        if self.smooth and smoothed is not None:
            chunks = iter([smoothed])
        parts = [
            (part["time_s"].copy(), part["state"][:, :6].copy(), record.covariances(part, 6))
            for part in itertools.chain(chunks, self._predicted(_BEFORE_OEM_TEXT))
        ]
        times_s, states, covariances = (np.concatenate(part) for part in zip(*parts, strict=True))
        finite = np.isfinite(states).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
        if not finite.any():
            raise InputError(f"{self.run.id}: {self.stored.name} has no finite estimate for an OEM. Export it as CSV.")
        kept = finite & (np.diff(times_s, append=np.inf) > 1e-6)  # of several steps at one instant, the last knows most
        kept &= ~awaits_a_burn(self.stored, times_s)
        segments = self._oem_segments(times_s[kept], states[kept], covariances[kept])
        segments = [*map(self._earlier_segment, self._earlier()), *segments]
        warnings = [f"Warning: {text}" for text in warnings_of(self.run, self.stored)]
        segments[0] = segments[0]._replace(comments=[*warnings, *self._oem_remarks()])
        name = self.run.options.spacecraft
        if self.for_gmat:
            write_gmat_oem(path, name, _CENTER_NAMES[self.center], segments)
        else:
            write_oem(path, name, _CENTER_NAMES[self.center], segments, self._show_share_written)
        if finite.all():
            return warnings
        return [*warnings, f"{(~finite).sum():,} steps are not finite, and are left out."]

    def _oem_remarks(self) -> Iterator[str]:
        """How the covariance was made, where a fit has said so; and which states are predicted."""
        if self.stored.name == FILTER_NAME:
            for row in self.run.choices().get("rows", ()):
                if row["subject"] == COVARIANCE:
                    yield f"Covariance: {row['value']}. {row['reason']}"
        if self.predict_days:
            step = len(self.stored.records) - 1 if self.predict_days > 0 else 0
            time_et_s = self.run.data_facts()["epoch_et_s"] + self.stored.records.read(step, step + 1)["time_s"][0]
            side = "after" if self.predict_days > 0 else "before"
            yield f"Prediction begins at {format_epoch(time_et_s, 'UTC', 3)} UTC: states {side} it are predicted."

    def _earlier_segment(self, records: Array) -> OemSegment:
        times_et_s = self.run.data_facts()["epoch_et_s"] + records["time_s"]
        states, covariances = self._estimate(records, 6)
        return OemSegment(times_et_s, states, list(zip(times_et_s.tolist(), covariances, strict=True)))

    def _show_share_written(self, share: float) -> None:
        self.progress(_BEFORE_OEM_TEXT + (1 - _BEFORE_OEM_TEXT) * share)

    def _oem_segments(self, times_s: Array, states: Array, covariances: Array) -> list[OemSegment]:
        dataset = self.run.dataset()
        assert dataset, "a filter that has made a step has data"
        plan = plan_filter(self.run.scenario, dataset, self.stored.name, self.stored.keys)
        dynamics = flown_dynamics(self.stored, plan)
        parts = [(times_s, states)]
        if dynamics.burns or self.for_gmat:
            from odtui.building.models import burn_table, force_model
            from odtui.dynamics.forces.accelerations import with_thrusts
            from odtui.report.oem_segments import bridge_burns, evenly_spaced

            model = force_model(dynamics, dataset, duration_s=times_s[-1])
            burns = burn_table(dynamics)
            parts = bridge_burns(times_s, states, burns, model)
            if self.for_gmat:
                parts = [evenly_spaced(*part, with_thrusts(model, burns)) for part in parts]
        firsts = np.searchsorted(times_s, [own_s[0] for own_s, _ in parts[1:]])
        segments = []
        for (own_s, own), steps in zip(parts, np.split(np.arange(len(times_s)), firsts), strict=True):
            if self.center != "moon":
                earth = to_moon_j2000(
                    np.zeros_like(own), dataset.epoch_et_s + own_s, EARTH_ID, "J2000", dynamics.kernels
                )
                own = convert(own, earth, self.center, rotating=False)
            spread = list(zip((dataset.epoch_et_s + times_s[steps]).tolist(), covariances[steps], strict=True))
            segments.append(OemSegment(dataset.epoch_et_s + own_s, own, spread))
        return segments
