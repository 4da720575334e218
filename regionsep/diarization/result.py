"""Who speaks when, and from where, as plain data. Rendering needs nothing else of a diarizer."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from regionsep.dsp.turns import Turn, total_seconds
from regionsep.errors import InputError
from regionsep.spatial.regions import AMBIENT
from regionsep.system.names import distinct, safe_name

WEARER = "wearer"
MOST_TALKERS = 12
_MOST_LETTERS = 100
"""Of a name."""
NamedTurns = Mapping[str, list[Turn]]
"""By talker. Those of `ambient` are nobody's."""


@dataclass(frozen=True)
class Talker:
    name: str
    turns: list[Turn]
    directions: list[tuple[float, float]]
    """A time in seconds and a lateral angle in degrees, about once a second while they speak."""
    is_wearer: bool = False
    likely_names: Sequence[str] = ()
    """The known people whom they may be, the likeliest first, if they are not clearly anyone."""

    @property
    def speaking_seconds(self) -> float:
        return round(total_seconds(self.turns), 3)


@dataclass(frozen=True)
class Diarization:
    talkers: list[Talker]
    doubts: Sequence[str] = ()
    """What the diarizer is unsure of. Each line follows the recording's name in a warning."""
    nobody: Talker = field(default_factory=lambda: Talker(AMBIENT, [], []))
    """The speech that a user has given to `ambient`."""
    slack_seconds: float = 0.0
    """How far the turns' boundaries may be off."""

    @property
    def stems(self) -> tuple[str, ...]:
        return (*(one.name for one in self.talkers), AMBIENT)

    @property
    def tracks(self) -> list[str]:
        """Each talker's name in the form that their file and the RTTM have."""
        return distinct((safe_name(one.name) for one in self.talkers), [AMBIENT])

    def renamed(self, names: Mapping[str, str]) -> "Diarization":
        talkers = [
            replace(one, name=tidy_name(names.get(one.name, one.name))) for one in self.talkers
        ]
        check_names(one.name for one in talkers)
        return replace(self, talkers=talkers)


def is_automatic(name: str) -> bool:
    return name == WEARER or bool(re.fullmatch(r"talker-\d+", name))


def tidy_name(name: str) -> str:
    """On one line, and with no control characters."""
    kept = (" " if unicodedata.category(x) in ("Cc", "Cs") else x for x in name)
    return unicodedata.normalize("NFC", " ".join("".join(kept).split()))


def check_names(names: Iterable[str]) -> None:
    used = set()
    for name in map(tidy_name, names):
        if not 0 < len(name) <= _MOST_LETTERS:
            raise InputError(
                f"{name[:30]!r} cannot name a talker. Use 1 to {_MOST_LETTERS} letters."
            )
        if name.casefold() == AMBIENT:
            raise InputError(f"The name {name} is reserved for another stem. Choose another.")
        if name.casefold() in used:
            raise InputError(f"The name {name} is given twice. Give each talker their own.")
        used.add(name.casefold())
