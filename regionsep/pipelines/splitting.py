"""The one way from a user's choices to a recording's stems.

By talker, that is: recording → local talkers → `Diarization` → render.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regionsep import registry
from regionsep.diarization import stored_pass
from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.corrections import read_turns
from regionsep.diarization.local import LocalTalkers
from regionsep.diarization.naming import Known
from regionsep.diarization.networks import tracking_network
from regionsep.diarization.render import TalkerTracks
from regionsep.diarization.result import MOST_TALKERS, WEARER, Diarization, NamedTurns, check_names
from regionsep.dry.stems import dried
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.empty_focus import FocusWatch
from regionsep.grouping.groups import Focus, Grouping
from regionsep.grouping.regrouped import Regrouped, regrouped
from regionsep.io.recording import Recording
from regionsep.models.steered.offline.network import WienerNet
from regionsep.pipelines.enrol import known_voices
from regionsep.pipelines.folder import INDEX, Folder
from regionsep.pipelines.inputs import read_with_progress
from regionsep.separation.any_rate import separate_blocks
from regionsep.separation.first_pass import first_pass
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import PathLike, files_under

Diarizer = Callable[[LocalTalkers, Hints], Diarization]


class Split(NamedTuple):
    recording: Recording
    separator: Separator
    diarization: Diarization | None = None
    is_dry: bool = False

    @property
    def stems(self) -> tuple[str, ...]:
        own = self.separator.stems
        return (*own, AMBIENT) if self.is_dry and own[-1] != AMBIENT else own

    def blocks(self, mixture: Iterable[np.ndarray] | None = None) -> Iterator[np.ndarray]:
        """(stem, 2, time). `mixture` is the recording's blocks, if they have been read already."""
        rate = self.recording.sample_rate
        mixture = mixture or read_with_progress(self.recording)
        blocks = separate_blocks(self.separator, mixture, rate)
        if self.has_focus:
            blocks = self._watched(blocks)
        return dried(self.separator, blocks, rate) if self.is_dry else blocks

    @property
    def has_focus(self) -> bool:
        return isinstance(self.separator, Regrouped) and isinstance(self.separator.grouping, Focus)

    def _watched(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        watch = FocusWatch(self.recording.sample_rate)
        for stems in blocks:
            watch.hear(stems)
            yield stems
        watch.warn_if_nobody(self.recording.name)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(zip(self.stems, np.concatenate([*self.blocks()], -1), strict=True))


@dataclass(frozen=True)
class Splitter:
    model: registry.Model | None = None
    hrtf: PathLike | None = None
    directions: Sequence[float] | None = None
    device: str = "auto"
    grouping: Grouping | None = None
    by: str | None = None
    count: int | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    turns: Path | None = None
    voices: Path | None = None
    usual_voices: Path | None = None
    """They stand in for `voices`, but do not make a job go by talker."""
    dry: bool = False
    diarizer: Diarizer = field(default=cluster, repr=False)

    def __post_init__(self) -> None:
        if self.by not in (None, "region", "talker"):
            raise InputError(f"There is no separating by {self.by!r}. Use region or talker.")
        if self.turns or self.voices:
            if self.by == "region":
                raise InputError("--turns and --voices give a track per talker. Leave out --by.")
            object.__setattr__(self, "by", "talker")
        if self.by == "talker" and self.grouping:
            raise InputError(
                "--by talker finds the directions itself. Leave out --regions and --focus."
            )
        count = self.count
        if count is not None and (
            isinstance(count, bool) or count not in range(1, MOST_TALKERS + 1)
        ):
            raise InputError(
                f"The number of talkers is {count!r}. Give 1 to {MOST_TALKERS}, or none."
            )

    @cached_property
    def separator(self) -> Separator:
        """Loading it also refuses a mistake, before the slow work."""
        placed = registry.placed(self.model, self.device, self.hrtf, self.directions)
        if self.by != "talker":
            if self.count is not None or self.names:
                raise InputError(
                    "--talkers and --name are for a track per talker. Add --by talker."
                )
            return regrouped(placed, self.grouping)
        known = [WEARER, *(f"talker-{i + 1}" for i in range(MOST_TALKERS))]
        unknown = [name for name in self.names if name not in known]
        if unknown and not (self.turns or self._voices):
            raise InputError(
                f"There is no track {unknown[0]!r} to rename. Use talker-1 and so on, or {WEARER}."
            )
        check_names(self.names.get(name, name) for name in known)
        return tracking_network(placed)

    @property
    def files(self) -> list[Path]:
        """Those that its results depend on."""
        profiles = files_under(self._voices) if self._voices else ()
        return [*registry.files_of(self.model, self.hrtf), *filter(None, [self.turns]), *profiles]

    @property
    def _voices(self) -> Path | None:
        return self.voices or (self.usual_voices if self.by == "talker" else None)

    @cached_property
    def _known(self) -> Known | None:
        """The usual folder need not hold anyone yet, but one that was asked for must."""
        folder = self._voices
        if folder is None:
            return None
        if self.voices or folder.is_dir():
            known = known_voices(folder, tracking_network(self.separator))
            if known.names:
                return known
        problem = f"{folder}: holds no voices, so nobody can be named. Run `regionsep voices add`."
        if self.voices:
            raise InputError(problem)
        warn_of_each([problem])
        return None

    def refuse_naming_several(self, inputs: Sequence[Path]) -> None:
        if self.turns and len(inputs) > 1:
            raise InputError(
                f"{self.turns}: cannot serve {len(inputs)} recordings. Run them one at a time, or "
                "add --join if they are one take."
            )
        if self.names and len(inputs) > 1:
            raise InputError(
                f"--name cannot serve {len(inputs)} recordings, since {next(iter(self.names))} is "
                "another person in each. Run them one at a time, or use --voices."
            )

    def __call__(self, recording: Recording, is_cached: bool = False) -> Split:
        """With `is_cached`, the first pass is kept for later runs, which a user's turns imply."""
        separator = registry.after_corrections(self.separator, recording.corrections)
        if self.by != "talker":
            return Split(recording, separator, is_dry=self.dry)
        network = tracking_network(separator)
        turns = _turns_of(self.turns, recording) if self.turns else {}
        hints = Hints(self.count and int(self.count), turns, self._known)
        local = _first_pass(network, recording, is_cached or bool(self.turns))
        diarization = self.named(self.diarizer(local, hints), recording)
        tracks = TalkerTracks(network, local, diarization)
        return Split(recording, tracks, diarization, self.dry)

    def agrees_with(self, diarization: Diarization, recording: Recording) -> bool:
        """Whether the turns and the voices that it was given leave these talkers as they are."""
        if not (self.turns or self.voices):
            return True
        own = self(recording, is_cached=True).diarization or Diarization([])
        return [(x.name, x.turns) for x in own.talkers] == [
            (x.name, x.turns) for x in diarization.renamed(self.names).talkers
        ]

    def named(self, diarization: Diarization, recording: Recording) -> Diarization:
        """With the user's names. It warns of any doubts, and of names that fit nobody."""
        doubts = [
            re.sub(
                rf"talker-\d+|^{WEARER}|(?<=and ){WEARER}", lambda x: self.names.get(x[0], x[0]), x
            )
            for x in diarization.doubts
        ]
        doubts += unknown_names(self.names, diarization.stems[:-1])
        warn_of_each(f"{recording.name}: {doubt}" for doubt in doubts)
        return diarization.renamed(self.names)


def unknown_names(names: Mapping[str, str], people: Collection[str]) -> list[str]:
    """A warning for each new name that fits nobody, unless an earlier run has given it."""
    return [
        f"has no {old} to rename. Check the names in a run without --name."
        for old, new in names.items()
        if old not in people and new not in people
    ]


def _turns_of(path: Path, recording: Recording) -> NamedTurns:
    """The file must name the recording, unless we wrote it from this very sound."""
    is_named = bool(recording.paths)
    if (path.parent / INDEX).is_file():
        folder = Folder(path.parent, recording)
        is_named &= not (path.name in folder.contents.checksums and folder.is_of_recording)
    return read_turns(path, recording.path.stem if is_named else None, recording.seconds)


def _first_pass(network: WienerNet, recording: Recording, is_cached: bool) -> LocalTalkers:
    key = stored_pass.key_of(network, recording.checksum) if is_cached else None
    if key and (local := stored_pass.cached_pass(key)):
        return local
    blocks = read_with_progress(recording, "finding talkers in ")
    local = first_pass(network, blocks, recording.sample_rate)
    if key:
        stored_pass.cache_pass(local, key)
    return local
