"""Writes one filter's steps as an OEM, CSV or NPZ file, or its keys as a scenario."""

from pathlib import Path

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.formats.output import OEM_SUFFIXES
from odtui.report.exports.oem import export_oem
from odtui.report.exports.scenario import export_scenario
from odtui.report.exports.source import Source
from odtui.report.exports.steps import export_csv, export_npz, step_arrays

EXPORT_SUFFIXES = (*OEM_SUFFIXES, ".csv", ".npz", ".yaml")


class Export(Source):
    def write(self, path: Path) -> list[str]:
        """Write the format that the name asks for. Returns what the user should know of the file."""
        suffix = path.suffix.lower()
        if suffix not in EXPORT_SUFFIXES:
            raise InputError(
                f"{path}: the ending picks the format. End the name with one of {', '.join(EXPORT_SUFFIXES)}."
            )
        self.run.options.protect_inputs(path)
        if suffix in OEM_SUFFIXES and self.rotating:
            raise InputError(f"{path}: an OEM has no Earth–Moon rotating frame. Export it inertial, or as CSV or NPZ.")
        if self.for_gmat and (suffix not in (".oem", ".kvn") or self.center == "barycenter"):
            raise InputError(f"{path}: --gmat writes an OEM in KVN, about the Moon or the Earth. Give -o FILE.oem.")
        if suffix in OEM_SUFFIXES:
            return export_oem(self, path)
        if suffix == ".yaml":
            export_scenario(self.run, self.stored, path)
            return ["It is a scenario that runs this filter from the start, with the keys that it ended with."]
        if suffix == ".csv":
            export_csv(self, path)
        else:
            export_npz(self, path)
        return []

    def arrays(self) -> dict[str, Array]:
        return step_arrays(self)
