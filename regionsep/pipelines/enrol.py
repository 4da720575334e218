"""`voices add`: from a talker's track, or from clips of one person, to their profile."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch

from regionsep.diarization import files as talker_files
from regionsep.diarization.grid import SAMPLE_RATE
from regionsep.diarization.naming import Known
from regionsep.diarization.networks import talker_network
from regionsep.diarization.voice_encoder import speech_power
from regionsep.diarization.voices import (
    FRAME_SECONDS,
    MOST_SECONDS,
    Profile,
    Voices,
    check_voice_name,
    known_people,
)
from regionsep.dsp.pieces import regroup
from regionsep.dsp.resample import resampled_blocks
from regionsep.dsp.turns import Turn
from regionsep.errors import InputError
from regionsep.io.read import AudioFile, audio_files_under
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.first_pass import voice_of

_LEAST_SECONDS, _BLOCK_SECONDS, _FLOOR = 3.0, 30, 1e-6


def add_clips(voices: Voices, name: str, clips: Sequence[Path]) -> Profile:
    check_voice_name(name)
    return voices.add(name, [_source(", ".join(map(str, clips)), map(_speech, clips))])


def add_track(voices: Voices, name: str, folder: Path, track: str) -> Profile:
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
    speech = _speech(path, talkers[key].turns, others)
    if speech.shape[1] * FRAME_SECONDS < _LEAST_SECONDS:
        speech = _speech(path, talkers[key].turns)
    return voices.add(name, [_source(str(path), [speech])])


def known_voices(folder: Path, network: WienerNet) -> Known:
    encoder = talker_network(network, "voice-encoder")
    whitening = encoder.get_buffer("session_whitening").numpy()
    return known_people(folder, partial(voice_of, encoder), whitening)


def _speech(
    path: Path, turns: Sequence[Turn] = ((0, np.inf),), others: Sequence[Turn] = ()
) -> np.ndarray:
    """(band, frame) power, from within the turns and outside those of the others."""
    parts: list[np.ndarray] = []
    for number, block in enumerate(_blocks(path)):
        times = number * _BLOCK_SECONDS + np.arange(block.shape[1]) / SAMPLE_RATE
        is_own = _within(turns, times) & ~_within(others, times)
        if is_own.sum() > SAMPLE_RATE // 4 and block[:, is_own].any():
            parts.append(speech_power(torch.from_numpy(block[:, is_own])).numpy())
        if sum(x.shape[1] for x in parts) * FRAME_SECONDS >= MOST_SECONDS:
            break
    return np.concatenate(parts, 1) if parts else np.zeros((0, 0))


def _blocks(path: Path) -> Iterator[np.ndarray]:
    with AudioFile(path) as file:
        blocks = resampled_blocks(file.blocks(), file.sample_rate, SAMPLE_RATE, file.channels)
        yield from regroup(blocks, _BLOCK_SECONDS * SAMPLE_RATE)


def _within(turns: Sequence[Turn], times: np.ndarray) -> np.ndarray:
    starts, ends = np.sort(np.reshape(turns, (-1, 2)), 0).T
    return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))


def _source(name: str, powers: Iterable[np.ndarray]) -> np.ndarray:
    parts = [x for x in powers if x.size]
    if (seconds := FRAME_SECONDS * sum(x.shape[1] for x in parts)) < _LEAST_SECONDS:
        raise InputError(
            f"{name}: has {seconds:.1f} s of speech. Give at least {_LEAST_SECONDS:.0f} s, and "
            "better 30 s."
        )
    power = np.concatenate(parts, 1)[:, : round(MOST_SECONDS / FRAME_SECONDS)]
    return np.asarray(10 * np.log10(power + _FLOOR))
