"""The one way from a user's choices to a recording's stems.

By talker, that is: recording → local talkers → `Diarization` → render.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from regionsep.diarization.result import MOST_TALKERS, WEARER, Diarization, check_names
from regionsep.dry.stems import dried
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.groups import Grouping
from regionsep.grouping.regrouped import regrouped
from regionsep.io.recording import Recording
from regionsep.pipelines.enrol import known_voices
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
    local: LocalTalkers | None = None
    is_dry: bool = False

    @property
    def stems(self) -> tuple[str, ...]:
        own = self.separator.stems
        return (*own, AMBIENT) if self.is_dry and own[-1] != AMBIENT else own

    def blocks(self) -> Iterator[np.ndarray]:
        """(stem, 2, time)"""
        rate = self.recording.sample_rate
        blocks = separate_blocks(self.separator, read_with_progress(self.recording), rate)
        return dried(self.separator, blocks, rate) if self.is_dry else blocks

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
        """The usual folder need not be there yet."""
        usual = self.usual_voices if self.by == "talker" else None
        return self.voices or (usual if usual and usual.is_dir() else None)

    @cached_property
    def _known(self) -> Known | None:
        return (
            known_voices(self._voices, tracking_network(self.separator)) if self._voices else None
        )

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

    def __call__(self, recording: Recording, folder: Path | None = None) -> Split:
        """A first pass that lies in `folder`, or beside the turns, is used again if it fits."""
        if self.by != "talker":
            return Split(recording, self.separator, is_dry=self.dry)
        network = tracking_network(self.separator)
        turns = read_turns(self.turns, recording.path.stem, recording.seconds) if self.turns else {}
        hints = Hints(self.count and int(self.count), turns, self._known)
        places = [x / stored_pass.NAME for x in (folder, self.turns and self.turns.parent) if x]
        stored = (stored_pass.read_pass(x, self.key(recording)) for x in places if x.is_file())
        local = next(filter(None, stored), None) or first_pass(
            network, read_with_progress(recording, "finding talkers in "), recording.sample_rate
        )
        diarization = self.named(self.diarizer(local, hints), recording)
        tracks = TalkerTracks(network, local, diarization)
        return Split(recording, tracks, diarization, local, self.dry)

    def agrees_with(self, diarization: Diarization, recording: Recording, folder: Path) -> bool:
        """Whether the turns and the voices that it was given leave these talkers as they are."""
        if not (self.turns or self.voices):
            return True
        own = self(recording, folder).diarization or Diarization([])
        return [(x.name, x.turns) for x in own.talkers] == [
            (x.name, x.turns) for x in diarization.talkers
        ]

    def key(self, recording: Recording) -> str:
        return stored_pass.key_of(tracking_network(self.separator), recording.checksum)

    def named(self, diarization: Diarization, recording: Recording) -> Diarization:
        """With the user's names. It warns of any doubts, and of names that fit nobody."""
        doubts = [
            re.sub(
                rf"talker-\d+|^{WEARER}|(?<=and ){WEARER}", lambda x: self.names.get(x[0], x[0]), x
            )
            for x in diarization.doubts
        ]
        doubts += [
            f"has no {name} to rename. Check the names in a run without --name."
            for name in self.names
            if name not in diarization.stems[:-1]
        ]
        warn_of_each(f"{recording.name}: {doubt}" for doubt in doubts)
        return diarization.renamed(self.names)
