"""Scenes on disk, for other tools to separate. docs/formats.md describes the folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.data.scenes import Scene, SceneSource, remainder
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Layout, standard_layout
from regionsep.system.files import write_text
from regionsep.system.text import stored_json

FORMAT_VERSION = 2
INDEX = "scenes.json"


def refuse_taken(folder: Path, index: str) -> None:
    for taken in (folder / index, folder / "mixtures", folder / "truth"):
        if taken.exists():
            raise InputError(f"{taken}: is in the way of the scenes. Choose another --out.")


def write_truth(
    folder: Path,
    name: str,
    mixture: np.ndarray,
    images: np.ndarray,
    rest: np.ndarray | None,
    rate: int,
) -> None:
    """A scene's mixture, its (talker, 2, time) images, and the rest of its sound if it has any."""
    write_wav(folder / "mixtures" / f"{name}.wav", mixture, rate)
    for i, image in enumerate(images):
        write_wav(folder / "truth" / name / f"talker_{i + 1}.wav", image, rate)
    if rest is not None:
        write_wav(folder / "truth" / name / "ambient.wav", rest, rate)


def read_truth(folder: Path, name: str, talkers: int, rate: int) -> np.ndarray:
    """(1 + talker, 2, time): the mixture, and then each talker."""
    paths = [folder / "truth" / name / f"talker_{i + 1}.wav" for i in range(talkers)]
    read = [read_audio(path) for path in (folder / "mixtures" / f"{name}.wav", *paths)]
    if any((audio.shape, own) != ((2, read[0][0].shape[1]), rate) for audio, own in read):
        raise InputError(
            f"{folder / 'truth' / name}: its files and their mixture are not all stereo, "
            f"of one length and at {rate} Hz. Correct them, or export them again."
        )
    return np.stack([audio for audio, _ in read])


def export_scenes(
    source: SceneSource, count: int, sample_rate: int, settings: Mapping[str, Any], folder: Path
) -> None:
    """The index comes last, so a folder that has one is whole."""
    refuse_taken(folder, INDEX)
    entries = []
    for number in range(count):
        scene = source.scene(number)
        name = f"{number:05}"
        write_truth(folder, name, scene.mixture, scene.images, scene.ambient, sample_rate)
        entries.append(
            {
                "regions": scene.regions,
                "boundaries_deg": scene.layout.edges_deg,
                "region": scene.region.tolist(),
                "azimuths_deg": None if scene.azimuth_deg is None else scene.azimuth_deg.tolist(),
                "head": scene.head and scene.head.name,
                "room": scene.room,
                "ambient": scene.ambient is not None,
            }
        )
    index = {"format_version": FORMAT_VERSION, "sample_rate": sample_rate, "config": settings}
    write_text(folder / INDEX, json.dumps(index | {"scenes": entries}, indent=1))


class ExportedScenes:
    """Of each scene's head, only the name is kept."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        path = folder / INDEX
        if not path.is_file():
            raise InputError(
                f"{folder}: has no {INDEX}. Name a folder from `regionsep evaluate export=true`."
            )
        with stored_json(path, FORMAT_VERSION, "Export the scenes again.") as index:
            self.sample_rate = int(index["sample_rate"])
            self.settings = dict(index.get("config", {}))
            self._entries = [_checked(entry) for entry in index["scenes"]]
            self.count = len(self._entries)
            self.layout = self._entries[0]["layout"]

    def scene(self, number: int) -> Scene:
        """Read from its files. Whatever its talkers leave of the mixture is its ambient sound."""
        entry = self._entries[number]
        name = f"{number:05}"
        audio = read_truth(self.folder, name, len(entry["region"]), self.sample_rate)
        nothing = np.zeros(0)
        head = entry["head"] and Head(entry["head"], self.sample_rate, nothing, nothing, nothing)
        return Scene(
            audio[1:],
            entry["region"],
            entry["layout"],
            entry["azimuths_deg"],
            head,
            ambient=remainder(audio[0], audio[1:]),
            room=entry["room"],
            name=name,
        )


def _checked(entry: Mapping[str, Any]) -> dict[str, Any]:
    azimuths = entry.get("azimuths_deg")
    edges = entry.get("boundaries_deg")
    layout = Layout.between(edges) if edges else standard_layout(entry.get("regions", 3))
    if not all(one in range(len(layout)) for one in entry["region"]):
        raise ValueError("a region is out of range")
    return {
        "layout": layout,
        "region": np.array(entry["region"], dtype=int),
        "azimuths_deg": None if azimuths is None else np.array(azimuths, dtype=float),
        "head": entry.get("head") and str(entry["head"]),
        "room": str(entry.get("room", "none")),
    }
