"""People's names, and the form of them that suits a file name or an RTTM field on any system."""

import re
import unicodedata
from collections.abc import Iterable

_MOST_BYTES = 180
"""Disks allow 255 in a name, and a suffix and a number may follow."""
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.I)


def safe_name(name: str) -> str:
    """Its letters, marks, digits and hyphens, with an underscore for each run of anything else."""
    kept = (
        letter if letter in "-_" or unicodedata.category(letter)[0] in "LMN" else " "
        for letter in unicodedata.normalize("NFC", name)
    )
    safe = "_".join("".join(kept).split()).lstrip("-")
    safe = safe.encode()[:_MOST_BYTES].decode(errors="ignore") or "_"
    return f"{safe}_" if _WINDOWS_DEVICE.fullmatch(safe) else safe


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A repeated name gets -2, -3 and so on. Case does not tell names apart, as on many disks."""
    names = list(names)
    result = []
    reserved = {x.casefold() for x in names}
    used = {x.casefold() for x in taken}
    for name in names:
        unique = name
        copy = 1
        while unique.casefold() in used or (copy > 1 and unique.casefold() in reserved):
            copy += 1
            unique = f"{name}-{copy}"
        used.add(unique.casefold())
        result.append(unique)
    return result
