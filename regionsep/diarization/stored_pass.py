"""A first pass on disk, so that another count, a correction or a new voice need not repeat it.

It holds voice embeddings, which can identify people. So it lies in the user's cache, where only
they can read it, and never among the tracks that they send on.
"""

import hashlib
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path

import numpy as np

from regionsep.diarization.encoders import Encoder
from regionsep.diarization.local import LocalTalkers, Segment, Window
from regionsep.diarization.networks import talker_network
from regionsep.errors import InputError
from regionsep.models.steered.offline.network import WienerNet
from regionsep.system.files import OWNER_ONLY_FILE, OWNER_ONLY_FOLDER, atomic, cache_folder

FORMAT_VERSION = 1
_MOST_KEPT = 32
"""The passes of the latest recordings stay in the cache. Each takes about 2 MB an hour."""


def key_of(network: WienerNet, encoder: Encoder, sound_checksum: str) -> str:
    """It changes with the release, the sound, and any weight that the first pass depends on."""
    digest = hashlib.sha256(
        f"{version('regionsep')} {sound_checksum} {network.calibration} {encoder.checksum}".encode()
    )
    for part in (
        network,
        *(talker_network(network, name) for name in ("detector", "voice-encoder")),
    ):
        for value in part.state_dict().values():
            digest.update(value.cpu().numpy().tobytes())
    return digest.hexdigest()


def cached_pass(key: str) -> LocalTalkers | None:
    return read_pass(_cache_path(key), key)


def cache_pass(local: LocalTalkers, key: str) -> None:
    """It only saves time, so a cache that cannot be written stops no job."""
    path = _cache_path(key)
    with suppress(OSError, InputError):
        path.parent.mkdir(OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
        with atomic(path) as draft:
            draft.chmod(OWNER_ONLY_FILE)
            write_pass(draft, local, key)
        by_age = sorted(path.parent.glob("[0-9a-f]*.npz"), key=lambda x: x.stat().st_mtime)
        for old in by_age[:-_MOST_KEPT]:
            old.unlink()


def _cache_path(key: str) -> Path:
    return cache_folder() / "first-passes" / f"{key}.npz"


def write_pass(path: Path, local: LocalTalkers, key: str) -> None:
    windows = local.windows
    segments = local.segments
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            key=key,
            seconds=local.seconds,
            windows=[(x.start_seconds, len(x.segments), len(x.slot_cells)) for x in windows],
            slot_cells=np.concatenate([one.slot_cells for one in windows]),
            segments=[astuple(one)[:-1] for one in segments],
            voices=[one.voice for one in segments],
        )


def read_pass(path: Path, key: str) -> LocalTalkers | None:
    """None unless it is whole, and of this sound and these weights. It is then made again."""
    try:
        with np.load(path) as stored:
            if (stored["format_version"], stored["key"]) != (FORMAT_VERSION, key):
                return None
            rows = zip(stored["segments"].tolist(), stored["voices"], strict=True)
            segments = (Segment(*facts, voice) for facts, voice in rows)  # type: ignore[call-arg]
            starts, counts, steps = stored["windows"].T
            cells = np.split(stored["slot_cells"], steps.astype(int).cumsum()[:-1])
            windows = [
                Window(start, [next(segments) for _ in range(int(count))], own)
                for start, count, own in zip(starts.tolist(), counts, cells, strict=True)
            ]
            return LocalTalkers(windows, float(stored["seconds"]))
    except Exception:  # numpy and zipfile report a missing or bad file in many ways
        return None
