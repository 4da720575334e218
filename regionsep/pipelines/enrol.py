"""`voices add`: from a talker's track, or from clips of one person, to their profile."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from regionsep import registry
from regionsep.diarization import files as talker_files
from regionsep.diarization.encoders import Encoder, SpeakerModel
from regionsep.diarization.excerpts import without_pauses
from regionsep.diarization.grid import SAMPLE_RATE
from regionsep.diarization.networks import own_encoder, tracking_network
from regionsep.diarization.voices import (
    MOST_SECONDS,
    Profile,
    Source,
    Voices,
    check_voice_name,
    mean_embedding,
    readable,
    seconds_of,
)
from regionsep.dsp.pieces import regroup
from regionsep.dsp.resample import resampled_blocks
from regionsep.dsp.turns import Turn, joined_turns
from regionsep.errors import InputError
from regionsep.io.read import AudioFile, audio_files_under
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.first_pass import first_pass
from regionsep.system.files import PathLike

LEAST_SECONDS = 3.0
"""Of speech, for one addition to a profile."""
_BLOCK_SECONDS = 30
"""A file is read and searched for speech in blocks of this length."""
_SURE_SPEECH = 0.8
"""The detector's least confidence in a segment. `benchmarks/enrolment.py` shows what passes."""
_ALL_THE_TIME = [(0, np.inf)]
"""One turn that covers any clip."""


def add_clips(
    voices: Voices, name: str, clips: Sequence[Path], voice_encoder: PathLike | None = None
) -> Profile:
    check_voice_name(name)
    listener = Listener(voice_encoder)
    return _add(voices, name, {clip: listener.speech(clip) for clip in clips}, listener)


def add_track(
    voices: Voices, name: str, folder: Path, track: str, voice_encoder: PathLike | None = None
) -> Profile:
    """From what the talker says while nobody else speaks, if that is enough."""
    check_voice_name(name)
    if not (folder / talker_files.INDEX).is_file():
        raise InputError(
            f"{folder}: has no {talker_files.INDEX}. Give the folder of one recording, as "
            "`regionsep separate --by talker` wrote it."
        )
    talkers = talker_files.read_talkers(folder)
    key = next((key for key, one in talkers.items() if track in (key, one.name)), None)
    path = next((x for x in audio_files_under(folder) if x.stem == key), None)
    if key is None or path is None:
        raise InputError(f"{folder}: has no track {track}. Give one of {', '.join(talkers)}.")
    others = [turn for other, one in talkers.items() if other != key for turn in one.turns]
    listener = Listener(voice_encoder)
    speech = listener.speech(path, talkers[key].turns, others)
    if seconds_of(speech) < LEAST_SECONDS:
        speech = listener.speech(path, talkers[key].turns)
    return _add(voices, name, {path: speech}, listener)


class Listener:
    """Finds the speech in a file with the default model, and compares voices."""

    def __init__(self, voice_encoder: PathLike | None = None) -> None:
        self.encoder: Encoder = (
            SpeakerModel(voice_encoder) if voice_encoder else own_encoder(self._network)
        )

    @cached_property
    def _network(self) -> WienerNet:
        return tracking_network(registry.load())

    @property
    def least_likeness(self) -> float:
        """Between two recordings of one person."""
        return self.encoder.space.calibration.least_own_likeness

    def speech(
        self, path: Path, turns: Sequence[Turn] = _ALL_THE_TIME, others: Sequence[Turn] = ()
    ) -> Source:
        """Sure speech in the louder ear, within the turns and outside those of others."""
        parts: list[Source] = []
        for number, block in enumerate(_blocks(path)):
            times = np.arange(block.shape[1]) / SAMPLE_RATE
            start = number * _BLOCK_SECONDS
            is_own = _within(turns, start + times) & ~_within(others, start + times)
            if block[:, is_own].any():
                is_own &= _within(self._spoken(block), times)
            if is_own.sum() > SAMPLE_RATE // 4 and block[:, is_own].any():
                ears = without_pauses(block[:, is_own])
                louder = ears[np.square(ears).sum(1).argmax()]
                parts.append(np.rint(np.iinfo(np.int16).max * louder).astype(np.int16))
            if sum(map(seconds_of, parts)) >= MOST_SECONDS:
                break
        return _joined(parts)

    def likeness(self, first: Sequence[Source], second: Sequence[Source]) -> float:
        """Of two people's speech."""
        one, other = (mean_embedding(sources, self.encoder) for sources in (first, second))
        return self.encoder.space.likeness(one[None], other[None]).item()

    def _spoken(self, block: np.ndarray) -> list[Turn]:
        """A clip that is no pair of ears is heard as straight ahead."""
        ears = block if len(block) == 2 else np.tile(block.mean(0), (2, 1))
        segments = first_pass(self._network, [ears], SAMPLE_RATE).segments
        sure = (one for one in segments if one.confidence > _SURE_SPEECH)
        return joined_turns((one.start_seconds, one.stop_seconds) for one in sure)


def _add(
    voices: Voices, name: str, speeches: Mapping[Path, np.ndarray], listener: Listener
) -> Profile:
    """Refuses sound in which nobody speaks, and a voice that is another person's."""
    for path, speech in speeches.items():
        if not speech.size:
            raise InputError(f"{path}: nobody is heard to speak in it. Give a clip of {name}.")
    source = _joined([*speeches.values()])
    files = ", ".join(map(str, speeches))
    if seconds_of(source) < LEAST_SECONDS:
        raise InputError(
            f"{files}: has {seconds_of(source):.1f} s of speech. Give at least "
            f"{LEAST_SECONDS:.0f} s, and better 30 s."
        )
    _refuse_several_people(speeches, listener)
    stored = voices.find(name) if voices.folder.is_dir() else None
    earlier = readable(stored.sources, listener.encoder) if stored else []
    if stored and not earlier:  # then only our own encoder can tell
        listener = Listener()
        earlier = stored.sources
    if stored and listener.likeness([source], earlier) < listener.least_likeness:
        raise InputError(
            f"{files}: does not sound like the {stored.name} in {voices.folder}. Give another "
            "person another name. If it is the same person, remove their profile and add this."
        )
    return voices.add(name, source)


def _refuse_several_people(speeches: Mapping[Path, np.ndarray], listener: Listener) -> None:
    """Each clip that is long enough to tell is compared with all the others."""
    likenesses = {}
    for path, speech in speeches.items():
        rest = _joined([x for other, x in speeches.items() if other != path])
        if min(seconds_of(speech), seconds_of(rest)) >= LEAST_SECONDS:
            likenesses[path] = listener.likeness([speech], [rest])
    if min(likenesses.values(), default=np.inf) < listener.least_likeness:
        raise InputError(
            f"{min(likenesses, key=likenesses.__getitem__)}: does not sound like the person in the "
            "other clips. Give clips of one person."
        )


def _blocks(path: Path) -> Iterator[np.ndarray]:
    with AudioFile(path) as file:
        blocks = resampled_blocks(file.blocks(), file.sample_rate, SAMPLE_RATE, file.channels)
        yield from regroup(blocks, _BLOCK_SECONDS * SAMPLE_RATE)


def _within(turns: Sequence[Turn], times: np.ndarray) -> np.ndarray:
    starts, ends = np.sort(np.reshape(turns, (-1, 2)), 0).T
    return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))


def _joined(speeches: Sequence[np.ndarray]) -> np.ndarray:
    """Up to the most that a profile keeps of one addition."""
    return np.concatenate([np.zeros(0, np.int16), *speeches])[: MOST_SECONDS * SAMPLE_RATE]
