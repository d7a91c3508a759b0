"""Loads the code that the user has asked for: files named on the command line, and installed packages."""

import contextlib
import functools
import importlib.machinery
import importlib.metadata
import importlib.util
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from odtui.errors import InputError
from odtui.faults import describe_fault
from odtui.plugins.registry import REGISTERED, NameTaken

ENTRY_POINTS = "odtui.plugins"
_files: list[Path] = []
_installed: set[tuple[str, str]] = set()


@contextlib.contextmanager
def _loading() -> Iterator[None]:
    """What a plugin prints stays out of odtui's own output, and two plugins may not share a name."""
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("error", NameTaken)
        yield


@functools.cache
def load_installed() -> list[str]:
    """Import each entry point of the group, once. Returns a warning for each that failed, since few runs need it."""
    before = set(REGISTERED)
    faults = []
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS):
        try:
            with _loading():
                entry.load()
        except (Exception, SystemExit) as error:
            fault = describe_fault(error, None, entry.value)
            faults.append(f"The installed plugin {entry.name} could not be loaded: {fault}. Mend or uninstall it.")
    _installed.update(set(REGISTERED) - before)
    return faults


def _execute(path: Path) -> None:
    """Run a file as a module, under a name that hides no other. It can import its neighbours."""
    name = f"odtui_plugin_{len(_files)}_" + re.sub(r"\W", "_", path.stem)
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # Python's cache of bytecode would miss an edit that is made within a second, and keeps the file's size.
    exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))


def load_files(files: Iterable[str | Path]) -> None:
    for file in files:
        path = Path(file).expanduser().resolve()
        if path in _files:
            continue
        if not path.is_file():
            raise InputError(f"--plugin {file}: there is no such file. Give the path of a Python file.")
        try:
            with _loading():
                _execute(path)
        except (Exception, SystemExit) as error:
            raise InputError(f"--plugin {file}: {describe_fault(error, str(path), str(path))}.") from None
        _files.append(path)


def loaded_files() -> list[str]:
    """What a process that takes over this one's work must load."""
    return [str(path) for path in _files]


def packed() -> bytes:
    """All the code that is not installed, for Dask's workers, which may not see its files. Empty if there is none."""
    import cloudpickle

    own = {key: code for key, code in REGISTERED.items() if key not in _installed}
    if not own:
        return b""
    for code in own.values():
        if module := sys.modules.get(getattr(code, "__module__", "")):
            cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(own))
    except Exception as error:
        remedy = "Install it on every machine as a package, with an entry point."
        raise InputError(f"--scheduler: your own code cannot be sent to the workers ({error}). {remedy}") from None


@functools.lru_cache(maxsize=1)
def unpack(code: bytes) -> None:
    """On a Dask worker, take up what its client has `packed`."""
    import cloudpickle

    load_installed()
    if not code:
        return
    try:
        REGISTERED.update(cloudpickle.loads(code))
    except ImportError as error:
        remedy = "Install that on every worker, and use `odtui resume`."
        raise InputError(f"--scheduler: a Dask worker lacks what your own code imports ({error}). {remedy}") from None
