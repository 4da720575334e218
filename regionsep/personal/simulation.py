"""A simulated wearer for experiments: recordings go to disk, and only those are learned from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.data.catalog import Catalog
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.io.write import pcm16_bytes
from regionsep.personal.module import BankData
from regionsep.system.files import files_facts, write_bytes

RECORDING_SECONDS = 6.0
"""Of each simulated recording, which makes two clips."""

_PEAK = 0.7
"""Of a recording, as a share of full scale."""


def record(scenes: HeadScenes, folder: Path, minutes: float) -> list[Path]:
    """Save the first `minutes` of mixtures as 16-bit FLAC. The names say nothing of the scenes."""
    count = round(60 * minutes / scenes.recipe.seconds)
    paths = [folder / f"{number:05}.flac" for number in range(count)]
    for number, path in enumerate(paths):
        if not path.exists():
            mixture = scenes.scene(number).mixture
            audio = _PEAK * mixture / np.abs(mixture).max()
            write_bytes(path, pcm16_bytes(audio, scenes.heads[0].sample_rate, "FLAC"))
    return paths


def simulated_wearer(
    folder: str,
    root: str | None,
    listener: str | int | None,
    minutes: float,
    recorded_talkers: Sequence[int],
    **bank_data: Any,
) -> BankData:
    """Record training speakers around `listener`'s head, and hand only the files on."""
    catalog = Catalog(root, listener=listener)
    recipe = SceneRecipe(RECORDING_SECONDS, recorded_talkers)
    scenes = HeadScenes(catalog.voices("train"), catalog.heads("test")[:1], recipe, (0, 3))
    # Other settings or speech get another folder, so that no recording is reused by mistake.
    talkers = "".join(map(str, recorded_talkers))
    speech = files_facts(scenes.voices.paths)["checksum"]
    place = Path(folder, f"{scenes.heads[0].name}-{talkers}-{minutes:g}min-{speech}")
    record(scenes, place / "recordings", minutes)
    bank = "bank-paper" if bank_data.get("preset") == "paper" else "bank"
    return BankData(str(place / bank), str(place / "recordings"), **bank_data)
