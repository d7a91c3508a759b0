"""The exceptions whose messages are for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class ClusterError(Exception):
    """A Dask cluster failed under a study. The message says how, and what to do."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest of `choices`, or else all of them."""
    names = {name.lower(): name for name in choices}
    close = [name for name in names if word and name.startswith(word.lower())]
    close = sorted(close, key=len) or difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.7)
    return f"Did you mean {names[close[0]]}?" if close else f"Choose from: {', '.join(names.values())}."


def explain(error: BaseException) -> str:
    """Why a run or a study cannot go on."""
    if isinstance(error, OSError):
        return f"the run could not be written ({error.strerror}); make room, then use `odtui resume`"
    if isinstance(error, InputError | ClusterError):
        return str(error)
    return f"odtui itself failed ({type(error).__name__}: {error})"
