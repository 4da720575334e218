"""What can be scored on a conversation: a model, an oracle, or another system's files."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from regionsep.classical.directional import DirectionalSeparator
from regionsep.diarization.networks import can_track
from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.turns import Turn, turns_by_level
from regionsep.errors import InputError
from regionsep.evaluation.oracles import masked_by_truth
from regionsep.evaluation.stem_folders import files_by_scene, read_output
from regionsep.evaluation.systems import tracked
from regionsep.evaluation.talks import SAMPLE_RATE, Talk, TalkSet
from regionsep.evaluation.word_errors import SUFFIXES, Words, read_words, words_by_speaker
from regionsep.io.read import audio_files_under
from regionsep.io.rttm import read_rttm
from regionsep.pipelines.options import TalkerOptions
from regionsep.pipelines.transcribe import Transcriber
from regionsep.separation.any_rate import separate_array
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT, count_voiced
from regionsep.system.files import files_under

TURNS_BELOW_DB = 7.0
"""A system that gives no turns has them where its track is this near to its loud frames."""
_ORACLE_BELOW_DB = 20.0  # its tracks hold no one else, so fainter frames can count
_PIECE = 60 * SAMPLE_RATE
"""The samples that the oracle masks at a time, so that memory stays flat."""
_OVERLAP = SAMPLE_RATE // 2
"""The samples over which two such pieces cross-fade."""


@dataclass(frozen=True, eq=False)
class Found:
    tracks: Sequence[np.ndarray] | None
    turns: list[list[Turn]]
    count: int | None = None
    """If the system chose how many talkers there are."""
    wearer: list[Turn] | None = None
    """If it looks for the wearer."""
    words: Words | None = None


TalkerSystem = Callable[[Talk], Found]


def by_level(tracks: Sequence[np.ndarray], rate: int, below_db: float = TURNS_BELOW_DB) -> Found:
    return Found(tracks, [turns_by_level(track, rate, below_db) for track in tracks])


def oracle_mask(talk: Talk) -> Found:
    assert talk.images is not None
    parts = np.concatenate([talk.images, [talk.mixture - talk.images.sum(0)]])
    masked = (masked_by_truth(x[:-1], x[-1]).numpy() for x in cut([parts], _PIECE, _OVERLAP))
    tracks = np.concatenate([*cross_faded(masked, _OVERLAP)], -1)
    return by_level([*tracks], SAMPLE_RATE, _ORACLE_BELOW_DB)


def as_talker_system(
    name: str,
    model: Separator,
    talks: TalkSet,
    transcriber: Transcriber | None = None,
    options: TalkerOptions | None = None,
) -> tuple[str, TalkerSystem]:
    """Under a label that says what it was told, or that its tracks are only regions."""

    def by_talker(talk: Talk) -> Found:
        split = tracked(model, talk.recording, options)
        talkers = split.diarization.talkers if split.diarization else []
        wearer = next((one.turns for one in talkers if one.is_wearer), [])
        tracks = None if talk.images is None else [*split.arrays().values()][:-1]
        words = None
        if transcriber and talk.words is not None:
            lines = transcriber.read(split, talkers).lines
            words = words_by_speaker((line.speaker, line.text) for line in lines)
        return Found(tracks, [one.turns for one in talkers], len(talkers), wearer, words)

    def told(talk: Talk) -> Found:
        method = copy.copy(model)
        assert isinstance(method, DirectionalSeparator) and talk.seats_deg
        method.aim(talk.seats_deg)
        sources = method.sources(torch.from_numpy(talk.mixture)[None]).audio[0]
        return by_level([*sources.numpy()], SAMPLE_RATE)

    def regions(talk: Talk) -> Found:
        rate = talk.recording.sample_rate
        stems = separate_array(model, talk.mixture, rate)
        return by_level([*stems[: count_voiced(model.stems)]], rate)

    if can_track(model):
        return name, by_talker
    if model.uses_directions and talks.has_images:
        return f"{name} (told the seats)", told
    return f"{name} (its stems)", regions


def folder_system(folder: Path, talks: TalkSet) -> TalkerSystem:
    """Its tracks, its RTTM files and its transcripts, whichever of them it has."""
    if not talks.ids:
        raise InputError(
            f"{folder}: holds another system's files. Add scenes=DIR, the folder from export=true "
            "whose mixtures they came from, or pairs=LIST.csv."
        )
    paths = [folder] if folder.is_file() else [*files_under(folder)]
    ids = talks.ids
    sounds = files_by_scene(audio_files_under(folder) if folder.is_dir() else [], folder, ids)
    turns = _turns_by_id([x for x in paths if x.suffix.lower() == ".rttm"], ids)
    texts = {
        ids[key]: path
        for suffix in (reversed(SUFFIXES) if talks.has_words else ())
        for path in paths
        if path.suffix.lower() == suffix
        and (key := path.parent.name if path.stem == "transcript" else path.stem) in ids
    }
    kinds = {"tracks": {*sounds}, "turns": {*turns}, "transcript": {*texts}}
    if not any(kinds.values()):
        first = next(iter(ids))
        raise InputError(
            f"{folder}: has no file for any conversation. Name them by their ids, as in "
            f"{first}/ana.wav and {first}.rttm."
        )

    def system(talk: Talk) -> Found:
        for what, files in kinds.items():
            if files and talk.id not in files:
                raise InputError(f"{folder}: has no {what} for {talk.id}")
        rate = talk.recording.sample_rate
        frames = talk.recording.frames
        read = (read_output(x, rate, frames, (1, 2)) for x in sounds.get(talk.id, {}).values())
        tracks = [track for track in read if track.any()]
        own = turns[talk.id] if turns else by_level(tracks, rate).turns
        words = read_words(texts[talk.id]) if texts else None
        if sounds:
            return Found(tracks, own, count=len(tracks), words=words)
        return Found(None, own, count=len(own), words=words)

    return system


def _turns_by_id(paths: Sequence[Path], ids: Mapping[str, str]) -> dict[str, list[list[Turn]]]:
    """A recording goes by its name in the RTTM, or else by the file's name or its folder's."""
    found = {}
    for path in paths:
        for name, speakers in (read_rttm(path) or {"": {}}).items():
            if key := next((ids[x] for x in (name, path.stem, path.parent.name) if x in ids), None):
                found[key] = [turns for who, turns in speakers.items() if who != AMBIENT]
    return found
