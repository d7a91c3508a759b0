"""Small messages, written by hand."""

from pathlib import Path

OEM = """CCSDS_OEM_VERS = 2.0
CREATION_DATE = 2024-01-01T00:00:00
ORIGINATOR = TEST
META_START
OBJECT_NAME = PROBE
OBJECT_ID = 1
CENTER_NAME = MOON
REF_FRAME = ICRF
TIME_SYSTEM = TDB
START_TIME = 2024-01-01T00:00:00
STOP_TIME = 2024-01-01T00:02:00
META_STOP
2024-01-01T00:00:00 9000 0 0 1 0 0
2024-01-01T00:01:00 9060 0 0 1 0 0
2024-01-01T00:02:00 9120 0 0 1 0 0
"""
NEW_YEAR_TDB = 757_339_200.0  # 8,765.5 days after J2000


def tdm(*rows, closed=True, **metadata):
    keys = {
        "TIME_SYSTEM": "TDB",
        "PARTICIPANT_1": "DSS-24",
        "PARTICIPANT_2": "PROBE",
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1",
    } | metadata
    lines = ["CCSDS_TDM_VERS = 2.0", "CREATION_DATE = 2024-01-01T00:00:00", "ORIGINATOR = TEST", "META_START"]
    lines += [f"{key} = {value}" for key, value in keys.items()]
    return "\n".join([*lines, "META_STOP", "DATA_START", *rows, *["DATA_STOP"] * closed, ""])


def saved(text, name="data.txt"):
    path = Path(name)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


SAVINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "blank and indented lines": lambda text: "\n" + text.replace("\n", "\n\n  "),
    "lower case": str.lower,
    "no last newline": str.rstrip,
}
