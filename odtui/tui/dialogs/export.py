"""The form for saving a report, or a filter's steps."""

from pathlib import Path

from odtui.dynamics.frames import CENTER_SHARES
from odtui.errors import InputError
from odtui.store.catalogue import Stored
from odtui.store.run import StoredRun
from odtui.tui.dialogs.form import Field, Form

_ABOUT = "The ending picks the format.\nThe report: .html .svg .md .tex .csv .json .png .pdf"


def export_form(stored: Stored, filter_name: str | None) -> Form:
    """It closes with a line for the user."""
    fields, about = [Field("file", "file", f"{stored.id}.html")], _ABOUT
    if filter_name:
        about += f"\nSteps of {filter_name}: .oem .xml .npz, or .csv"
        fields += [
            Field("csv", "a .csv file holds", "report", ("report", "steps")),
            Field("center", "centre of the steps", "moon", tuple(CENTER_SHARES)),
            Field("frame", "their frame", "inertial", ("inertial", "rotating")),
        ]
    warned_of = set()

    def work(values: dict[str, str]) -> str:
        from odtui.report.export import EXPORT_SUFFIXES, Export
        from odtui.report.saving import REPORT_SUFFIXES, save_report

        path = Path(values["file"]).expanduser()
        if path.is_file() and path not in warned_of:
            warned_of.add(path)
            raise InputError(f"{path} exists. Press enter again to replace it, or change the name.")
        suffix = path.suffix.lower()
        if suffix not in (*REPORT_SUFFIXES, *EXPORT_SUFFIXES * bool(filter_name)):
            raise InputError(f"{path}: the ending picks the format. End the name with one of those above.")
        if (
            isinstance(stored, StoredRun)
            and filter_name
            and suffix in EXPORT_SUFFIXES
            and (suffix != ".csv" or values["csv"] == "steps")
        ):
            notes = Export(stored, stored.filter(filter_name), values["center"], values["frame"] == "rotating").write(
                path
            )
        else:
            notes = save_report(stored, path)
        return " ".join([f"Wrote {path.absolute()}.", *notes])

    return Form("Export", about, fields, work)
