"""Figure 2 of Pedersen et al.: the SIR gained for a talker in front, by the other's direction."""

from collections.abc import Mapping

import numpy as np
import torch

from regionsep.classical.geometric import Geometric, paper_geometric
from regionsep.data.example import SAMPLE_RATE, example_scene
from regionsep.data.scenes import Scene
from regionsep.data.voices import Voices
from regionsep.evaluation.sir import articulation_sir_db
from regionsep.papers.result import Result
from regionsep.spatial.head import Head
from regionsep.spatial.room import Room, head_in_room
from regionsep.spatial.sphere import spherical_head
from regionsep.system.plotting import new_figure

_INTERFERERS_DEG = (45, 90, 135, 180, 225, 270, 315)
"""The other talker's azimuths, in steps of 45° around the head."""


@torch.no_grad()
def sir_gain_db(separator: Geometric, scene: Scene) -> float:
    """The articulation-weighted SIR of the first output, over the mean of the two ears' SIRs."""
    assert scene.azimuth_deg is not None
    images = torch.from_numpy(scene.images) / float(scene.mixture.std())
    filters = list(separator.adapt(images.sum(0)[None], scene.azimuth_deg[None]))
    wanted, unwanted = separator.filter(images, filters)[:, 0].numpy()
    before = [articulation_sir_db(a, b, SAMPLE_RATE) for a, b in zip(*scene.images, strict=True)]
    return articulation_sir_db(wanted, unwanted, SAMPLE_RATE) - float(np.mean(before))


def figure_2(
    voices: Voices | None = None,
    head: Head | None = None,
    seconds: float = 10.0,
    repeats: int = 1,
    separators: Mapping[str, Geometric] | None = None,
) -> Result:
    """In a room with a T60 of 0.2 s. The means leave out 180 degrees, where no method can gain."""
    dry = (head or spherical_head()).resampled(SAMPLE_RATE)
    room = head_in_room(dry, (0, *_INTERFERERS_DEG), Room(t60_seconds=0.2), distance_m=1.7)
    separators = separators or {
        "free field": paper_geometric(free_field=True),
        "sphere": paper_geometric(),
    }
    scenes = [
        [example_scene((0, angle), seconds, seed, voices, room) for seed in range(repeats)]
        for angle in _INTERFERERS_DEG
    ]
    figure, (axes,) = new_figure(size=(5.5, 4), subplot_kw={"projection": "polar"})
    axes.set_theta_zero_location("N")
    numbers = {}
    for name, separator in separators.items():
        gains = np.mean([[sir_gain_db(separator, one) for one in row] for row in scenes], axis=1)
        axes.plot(np.radians(_INTERFERERS_DEG), gains, marker="o", label=name)
        numbers[f"{name}: SIR gain, dB"] = float(gains[np.array(_INTERFERERS_DEG) != 180].mean())
    axes.set_title("SIR gain (dB) by the interferer's azimuth")
    figure.legend(loc="outside lower center", ncols=2)
    return Result(numbers, figure)
