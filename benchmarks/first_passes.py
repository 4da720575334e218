"""First passes on disk with their truth, so that an idea about clustering is scored in seconds."""

import json
from pathlib import Path
from typing import NamedTuple

import regionsep
from regionsep.diarization.clustering import cluster
from regionsep.diarization.encoders import SpeakerModel
from regionsep.diarization.links import Links, link
from regionsep.diarization.networks import linker_of, own_encoder
from regionsep.diarization.stored_pass import key_of, read_pass, write_pass
from regionsep.separation.first_pass import first_pass
from regionsep.system.files import write_text

RATE = 16_000


class Kept(NamedTuple):
    links: Links
    seconds: float
    turns: list
    """The true ones, for each talker."""
    has_wearer: bool

    def talkers(self, hints=None):
        return cluster(self.links, self.seconds, hints).talkers


class Cache:
    def __init__(self, folder, model, voice_encoder):
        self.folder = Path(folder)
        self.network = regionsep.load(model)
        self.encoder = SpeakerModel(voice_encoder) if voice_encoder else own_encoder(self.network)
        self._linker = linker_of(self.network)

    def kept(self, name, conversation) -> Kept:
        """`conversation` is called only if its files are missing, or are of other weights."""
        key = key_of(self.network, self.encoder, name)
        path = self.folder / f"{name}-{key[:8]}.npz"
        truth_path = self.folder / f"{name}.json"
        if not (local := read_pass(path, key)):
            talk = conversation()
            local = first_pass(self.network, [talk.mixture], RATE, self.encoder)
            write_text(truth_path, json.dumps([talk.turns, bool(talk.has_wearer)]))
            write_pass(path, local, key)
        turns, has_wearer = json.loads(truth_path.read_text())
        turns = [[*map(tuple, own)] for own in turns]
        return Kept(link(local.segments, self._linker), local.seconds, turns, has_wearer)
