"""Every method on the same test scenes: quality, and time to run and to train.

AuxIVA and FastMNMF2 give sources in no order, so each is put in the region that suits it best.
"""

from functools import partial

import common
import numpy as np
import pyroomacoustics
import torch

from regionsep.audio.stft import Stft
from regionsep.config import build, compose
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.scoring import as_system, in_true_regions, score_scenes
from regionsep.inference.registry import SHIPPED, load
from regionsep.models.network import Network
from regionsep.training.losses import RegionLoss

STFT = Stft(2048, 512)
ITERATIONS = 30


def blind(separate, scene):
    spectrum = STFT(torch.from_numpy(scene.mixture).double()).permute(2, 1, 0).numpy()
    images = torch.from_numpy(separate(spectrum, scene.talkers)).permute(3, 0, 2, 1)
    return in_true_regions(STFT.inverse(images, scene.mixture.shape[-1]).float(), scene)


def auxiva(spectrum, talkers):
    """(frame, bin, ear) → (ear, frame, bin, source). Two microphones give two sources."""
    sources, unmixing = pyroomacoustics.bss.auxiva(
        spectrum, n_iter=ITERATIONS, proj_back=False, return_filters=True
    )
    return np.linalg.inv(unmixing).swapaxes(0, 1)[:, None] * sources


def fastmnmf2(spectrum, talkers):
    return pyroomacoustics.bss.fastmnmf2(spectrum, talkers, ITERATIONS, mic_index="all")


def training_seconds(network, scene):
    """Forward and backward, per second of audio."""
    mixture, targets = (torch.from_numpy(x)[None] for x in (scene.mixture, scene.targets))

    def step():
        stems, own_loss = network.practise(mixture, targets, [None])
        (RegionLoss()(stems[:, :3], targets, mixture).mean() + own_loss).backward()

    return common.seconds(step) * network.sample_rate / mixture.shape[-1]


def main():
    classical = ["duet", "duet-soft", "duet-plain", "geometric", "sparse-l1"]
    options = common.start(
        __doc__, scenes=40, models=[*SHIPPED, *classical], overrides=["data.talkers=[2,3]"]
    )
    torch.manual_seed(0)
    source = common.data("data.one_per_region=true", *options.overrides).scenes("test")
    separators = {name: load(name) for name in options.models}
    systems = dict(as_system(name, one, 16_000) for name, one in separators.items())
    systems |= {"AuxIVA": partial(blind, auxiva), "FastMNMF2": partial(blind, fastmnmf2)}
    systems |= {name: one for name, one in REFERENCES.items() if name != "mixture"}
    rows = list(score_scenes(systems, source, options.scenes, 16_000, None, stoi=False))
    counts, scene, table = sorted({row["talkers"] for row in rows}), source.scene(0), []
    for name in systems:
        own, separator = [row for row in rows if row["system"] == name], separators.get(name)
        scores = [common.mean(r["snri_db"] for r in own if r["talkers"] == k) for k in counts]
        running = np.median([row["cpu_seconds_per_second"] for row in own])
        trains = isinstance(separator, Network)
        training = f"{1 / training_seconds(separator, scene):.2f}" if trains else ""
        table.append([name, *scores, f"{1 / running:.2f}", training])
    tasnet = build(compose("train", ["model=tasnet"]), "model")
    running = common.seconds(partial(as_system("", tasnet, 16_000)[1], scene))
    speeds = scene.mixture.shape[-1] / 16_000 / running, 1 / training_seconds(tasnet, scene)
    table.append(["TasNet, paper size", *[""] * len(counts), *(f"{x:.2f}" for x in speeds)])
    header = [f"SNRi, {count} talkers" for count in counts]
    common.show(["method", *header, "runs, x real time", "trains, x real time"], table)


main()
