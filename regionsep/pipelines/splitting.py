"""The one way from a recording to its stems. `split_recording` takes the stages in order.

By talker, they are: recording → local talkers → links → `Diarization` → render → tracks (→ dry).
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from regionsep import registry
from regionsep.diarization import stored_pass
from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.corrections import read_turns
from regionsep.diarization.encoders import Encoder, SpeakerModel
from regionsep.diarization.links import Links, link
from regionsep.diarization.local import LocalTalkers
from regionsep.diarization.naming import Known
from regionsep.diarization.networks import linker_of, own_encoder, tracking_network
from regionsep.diarization.render import TalkerTracks
from regionsep.diarization.result import (
    MOST_TALKERS,
    WEARER,
    Diarization,
    NamedTurns,
    Talker,
    check_names,
)
from regionsep.diarization.spool import Spool
from regionsep.diarization.voices import known_people
from regionsep.dry.stems import dried
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.empty_focus import FocusWatch
from regionsep.grouping.groups import Focus
from regionsep.grouping.regrouped import Regrouped, regrouped
from regionsep.io.recording import Recording
from regionsep.models.steered.offline.network import WienerNet
from regionsep.pipelines.folder import Folder
from regionsep.pipelines.inputs import read_with_progress
from regionsep.pipelines.options import SplitOptions, TalkerOptions
from regionsep.separation.any_rate import separate_blocks
from regionsep.separation.first_pass import first_pass
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT, with_ambient
from regionsep.system.manifest import INDEX

Diarizer = Callable[[Links, float, Hints], Diarization]
_AUTOMATIC_NAMES = (WEARER, *(f"talker-{i + 1}" for i in range(MOST_TALKERS)))
"""All that a track can be called before anyone names it."""
_NAME_IN_A_DOUBT = re.compile(rf"talker-\d+|^{WEARER}|(?<=and ){WEARER}")


class Models:
    """What a job loads from disk. Each part loads on first use, and serves all its recordings."""

    def __init__(self, options: SplitOptions) -> None:
        self._options = options

    @cached_property
    def separator(self) -> Separator:
        return load_separator(self._options)

    @cached_property
    def encoder(self) -> Encoder:
        chosen = self._options.talkers.speaker_model
        return SpeakerModel(chosen) if chosen else own_encoder(tracking_network(self.separator))

    @cached_property
    def known(self) -> Known | None:
        return load_known_people(self._options, self.encoder)


@dataclass(frozen=True)
class Split:
    """A recording's stems, which are separated each time that they are read."""

    recording: Recording
    separator: Separator
    diarization: Diarization | None = None
    is_dry: bool = False

    @property
    def stems(self) -> tuple[str, ...]:
        own = self.separator.stems
        return with_ambient(own, self.is_dry and own[-1] != AMBIENT)

    @property
    def talkers(self) -> list[Talker]:
        return self.diarization.talkers if self.diarization else []

    @property
    def has_focus(self) -> bool:
        return isinstance(self.separator, Regrouped) and isinstance(self.separator.grouping, Focus)

    def blocks(self, mixture: Iterable[np.ndarray] | None = None) -> Iterator[np.ndarray]:
        """(stem, 2, time). `mixture` is the recording's blocks, if they have been read already."""
        rate = self.recording.sample_rate
        mixture = mixture or read_with_progress(self.recording)
        blocks = separate_blocks(self.separator, mixture, rate)
        if self.has_focus:
            blocks = _warning_of_empty_focus(blocks, self.recording)
        return dried(self.separator, blocks, rate) if self.is_dry else blocks

    def arrays(self) -> dict[str, np.ndarray]:
        """Each whole stem as (2, time), by its name."""
        return dict(zip(self.stems, np.concatenate([*self.blocks()], -1), strict=True))


def split_recording(
    recording: Recording,
    options: SplitOptions,
    models: Models | None = None,
    *,
    is_cached: bool = False,
    diarize: Diarizer = cluster,
) -> Split:
    """Find out what each stem is to hold. Nothing is rendered until the result's blocks are read.

    Args:
        models: those that other recordings of the job share. By default they are loaded here.
        is_cached: keep the local talkers for later runs. A user's turns imply it, since they
            correct an earlier run.
        diarize: says who speaks when, from the links, the length in seconds and the user's hints.
    """
    models = models or Models(options)
    separator = registry.after_corrections(models.separator, recording.corrections)
    if separator.microphones != 2 + len(recording.others):
        raise InputError(
            f"{recording.name}: was opened with {2 + len(recording.others)} channels, and the "
            f"model takes {separator.microphones}. Give `separate` the file itself, and then "
            "`remix` its stems."
        )
    if not options.is_by_talker:
        return Split(recording, separator, is_dry=options.dry)

    network = tracking_network(separator)
    hints = hints_for(recording, options.talkers, models.known)
    spool = Spool()
    is_cached = is_cached or bool(hints.turns)
    local = find_local_talkers(recording, network, models.encoder, spool, is_cached)
    links = link(local.segments, linker_of(network))
    diarization = diarize(links, local.seconds, hints)
    diarization = with_new_names(diarization, options.talkers.names, recording)
    tracks = TalkerTracks(network, local, diarization, spool)
    return Split(recording, tracks, diarization, options.dry)


def load_separator(options: SplitOptions) -> Separator:
    """On its device, with the user's grouping. It also refuses a mistake, before the slow work."""
    given = options.model
    separator = registry.placed(given.model, given.device, given.hrtf, given.directions)
    talkers = options.talkers
    if not options.is_by_talker:
        if talkers.count is not None or talkers.names:
            raise InputError("--talkers and --name are for a track per talker. Add --by talker.")
        return regrouped(separator, options.grouping)
    unknown = [name for name in talkers.names if name not in _AUTOMATIC_NAMES]
    if unknown and not (talkers.turns or options.voices_folder):
        raise InputError(
            f"There is no track {unknown[0]!r} to rename. Use talker-1 and so on, or {WEARER}."
        )
    check_names(talkers.names.get(name, name) for name in _AUTOMATIC_NAMES)
    return tracking_network(separator)


def load_known_people(options: SplitOptions, encoder: Encoder) -> Known | None:
    """The usual folder of voices need not hold anyone yet, but one that was asked for must."""
    folder = options.voices_folder
    if folder is None:
        return None
    present = options.talkers.present
    is_asked_for = options.talkers.voices is not None or present is not None
    if is_asked_for or folder.is_dir():
        known = known_people(folder, encoder, present)
        if known.names:
            return known
    problem = f"{folder}: holds no voices, so nobody can be named. Run `regionsep voices add`."
    if is_asked_for:
        raise InputError(problem)
    warn_of_each([problem])
    return None


def hints_for(recording: Recording, talkers: TalkerOptions, known: Known | None) -> Hints:
    count = None if talkers.count is None else int(talkers.count)
    turns = _turns_of(talkers.turns, recording) if talkers.turns else {}
    return Hints(count=count, turns=turns, voices=known, settings=talkers.tracking)


def find_local_talkers(
    recording: Recording, network: WienerNet, encoder: Encoder, spool: Spool, is_cached: bool
) -> LocalTalkers:
    """The first pass over the recording, or an earlier run's from the cache."""
    key = stored_pass.key_of(network, encoder, recording.checksum) if is_cached else None
    if key and (local := stored_pass.cached_pass(key)):
        return local
    blocks = read_with_progress(recording, "finding talkers in ")
    local = first_pass(network, blocks, recording.sample_rate, encoder, spool)
    if key:
        stored_pass.cache_pass(local, key)
    return local


def with_new_names(
    diarization: Diarization, names: Mapping[str, str], recording: Recording
) -> Diarization:
    """It also warns of the diarizer's doubts, in the new names, and of names that fit nobody."""

    def new_name(match: re.Match[str]) -> str:
        return names.get(match[0], match[0])

    problems = [_NAME_IN_A_DOUBT.sub(new_name, doubt) for doubt in diarization.doubts]
    problems += unknown_names(names, [talker.name for talker in diarization.talkers])
    warn_of_each(f"{recording.name}: {problem}" for problem in problems)
    return diarization.renamed(names)


def unknown_names(names: Mapping[str, str], people: Collection[str]) -> list[str]:
    """A warning for each new name that fits nobody, unless an earlier run has given it."""
    return [
        f"has no {old} to rename. Check the names in a run without --name."
        for old, new in names.items()
        if old not in people and new not in people
    ]


def _turns_of(path: Path, recording: Recording) -> NamedTurns:
    """The file must name the recording, unless we wrote it from this very sound."""
    name = recording.path.stem if recording.paths else None
    if (path.parent / INDEX).is_file():
        folder = Folder(path.parent, recording)
        if path.name in folder.manifest.checksums and folder.is_of_recording:
            name = None
    return read_turns(path, name, recording.seconds)


def _warning_of_empty_focus(
    blocks: Iterable[np.ndarray], recording: Recording
) -> Iterator[np.ndarray]:
    watch = FocusWatch(recording.sample_rate)
    for stems in blocks:
        watch.hear(stems)
        yield stems
    watch.warn_if_nobody(recording.name)
