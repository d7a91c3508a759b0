"""Names as a CCSDS message can hold them, in printable ASCII."""

import unicodedata
from collections import Counter
from collections.abc import Iterable

from odtui.tracking.stations import name_key


def _is_allowed(text: str) -> bool:
    return all(" " <= letter <= "~" and letter not in "=[]" for letter in text)


def _coded(letter: str) -> str:
    return letter if _is_allowed(letter) else f"U+{ord(letter):04X}"


def _unaccented(letter: str) -> str:
    bare = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    return bare if _is_allowed(bare) else _coded(letter)


def coded_name(name: str) -> str:
    """A name with the code of each letter that a message cannot hold, so that no two names become one."""
    return "".join(map(_coded, name)).strip()


def plain_name(name: str) -> str:
    """A name without its accents, and with the code of any other letter that a message cannot hold."""
    return "".join(map(_unaccented, name)).strip() or coded_name(name)


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """How to write each of some names: plainly, unless it would then be taken for another."""
    plain = {name: plain_name(name) for name in names}
    uses = Counter(map(name_key, plain.values()))
    return {name: own if uses[name_key(own)] == 1 else coded_name(name) for name, own in plain.items()}


def spellings(name: str) -> tuple[str, str, str]:
    """The ways that a message may hold a name, the surest first. Earlier versions of odtui wrote the last."""
    return coded_name(name), plain_name(name), "".join(letter if _is_allowed(letter) else "_" for letter in name)
