"""Says where in a user's own code something went wrong."""

import inspect
import sysconfig
import threading
import traceback
from collections.abc import Callable
from typing import Any

from odtui.paths import PACKAGE

_NOT_THE_USERS = (str(PACKAGE), sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<frozen")
_of_this_thread = threading.local()


class OwnCodeError(Exception):
    """A user's own code has failed. The message gives their file and line."""


def source_of(code: Any) -> tuple[str, int] | None:
    """The file and the first line of a function, or of a class's `predict`."""
    function = inspect.unwrap(getattr(code, "predict", code))
    compiled = getattr(function, "__code__", None)
    return (compiled.co_filename, compiled.co_firstlineno) if compiled else None


def place_of(code: Any) -> str:
    source = source_of(code)
    return f"{source[0]}, line {source[1]}" if source else repr(code)


def _users_frame(error: BaseException, file: str | None) -> traceback.FrameSummary | None:
    """The innermost frame that is in this file, or in any that is not a library's."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == file or not frame.filename.startswith(_NOT_THE_USERS)]
    return own[-1] if own else None


def describe_fault(error: BaseException, file: str | None, place: str) -> str:
    """The user's file and line, and what was raised. `place` serves if no frame is theirs."""
    cause = str(error)
    if isinstance(error, SyntaxError):
        place = f"{error.filename}, line {error.lineno}" if error.lineno else place
        cause = error.msg
    elif frame := _users_frame(error, file):
        place = f"{frame.filename}, line {frame.lineno}"
        if frame.name != "<module>":
            place += f", in {frame.name}"
    cause = " ".join(cause.split()).removesuffix(".")
    return f"{place}: {type(error).__name__}: {cause}" if cause else f"{place}: {type(error).__name__}"


def call_own(code: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Call a user's function or class. Whatever it raises comes out as an `OwnCodeError`."""
    try:
        return code(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        source = source_of(code)
        raise OwnCodeError(describe_fault(error, source[0] if source else None, place_of(code))) from error


def leave_force_fault(describe: Callable[[], str]) -> None:
    """Keep what can say why a force has just failed inside compiled code, for when that returns to this thread."""
    _of_this_thread.describe = describe


def last_force_fault() -> str:
    describe: Callable[[], str] = _of_this_thread.describe
    return describe()
