"""A scene with talkers at chosen directions, for demos, figures and tests."""

from collections.abc import Sequence

import numpy as np

from regionsep.data.catalog import EMBEDDED_VOICES
from regionsep.data.clips import ClipCache
from regionsep.data.routes import spatialize
from regionsep.data.scenes import Scene
from regionsep.data.voices import Corpus, Voices, index_speakers
from regionsep.spatial.head import Head
from regionsep.spatial.regions import THREE_REGIONS
from regionsep.spatial.sphere import spherical_head

SAMPLE_RATE = 16_000
"""In Hz, which is the rate of the shipped models."""


def embedded_voices(split: str = "test") -> Corpus:
    return Corpus(
        "embedded voices", index_speakers(EMBEDDED_VOICES / split), ClipCache(SAMPLE_RATE)
    )


def example_scene(
    azimuths_deg: Sequence[float] = (70.0, 0.0, -70.0),
    seconds: float = 8.0,
    seed: int = 0,
    voices: Voices | None = None,
    head: Head | None = None,
) -> Scene:
    """By default, synthetic voices around the spherical head. Each takes its nearest direction."""
    head = (head or spherical_head()).resampled(SAMPLE_RATE)
    chosen = head.select(head.nearest(azimuths_deg))
    samples = round(seconds * SAMPLE_RATE) + chosen.hrirs.shape[-1] - 1
    dry = (voices or embedded_voices()).draw(
        np.random.default_rng(seed), len(azimuths_deg), samples
    )
    images = spatialize(dry, chosen.hrirs)
    return Scene(
        images, THREE_REGIONS.index(chosen.lateral_deg), THREE_REGIONS, chosen.azimuth_deg, head
    )
