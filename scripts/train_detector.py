"""Train the shipped talker detector on one core: train_detector.py RUN_FOLDER [SCENES [STEPS]]

It first has `general` analyse short conversations from the training split of REGIONSEP_DATA, in
simulated rooms and everyday noise, and keeps their features in the folder. Several processes can
share that work. The same command resumes.
"""

import sys
from dataclasses import replace

import numpy as np
import torch
from torch import nn

import regionsep
from regionsep.config.composition import build, compose
from regionsep.data.conversations import ConversationRecipe, Conversations
from regionsep.data.curves import amplitude, unit_rms
from regionsep.data.recorder import at_low_rate
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.diarization import angular
from regionsep.diarization.detector import DRYNESS_UNIT_DB, SPREAD_CELLS, Detector
from regionsep.diarization.weights import save_weights
from regionsep.spatial.covariance import covariance
from regionsep.spatial.microphones import with_odd_microphone
from regionsep.spatial.room import head_in_room, random_room
from regionsep.spatial.sphere import spherical_head
from regionsep.system.cpu import tune_process
from regionsep.system.files import atomic, make_folder
from regionsep.training.muon import Muon
from regionsep.training.schedule import Schedule

SECONDS, RATE, BATCH, CROP_STEPS, LEARNING_RATE = 6.0, 16_000, 8, 96, 4e-3
LEAST_GAP_CELLS, HELD_OUT = 2.2, 60


def table_of(rng, head, number):
    """The head with the directions that talkers may take, and how they talk."""
    recipe = ConversationRecipe(
        SECONDS, [int(rng.choice([1, 2, 2, 3, 3, 4, 4]))], apart_deg=rng.choice([12, 20, 30]),
        widest_deg=rng.choice([60, 90]), turn_deg=rng.choice([0, 30]), own_voice_share=0.2,
        chorus_share=0.2, snr_db=None, t60_seconds=(0.12, 1.1) if rng.random() < 0.8 else None,
    )  # fmt: skip
    if number % 10 < 3:  # two neighbours, who mostly speak at once
        first = head.nearest(rng.uniform(-70, 55))
        others = np.flatnonzero(np.cos(np.radians(head.azimuth_deg)) > 0)
        gaps = head.lateral_deg[others] - head.lateral_deg[first]
        pair = [first, rng.choice(others[(gaps > 9) & (gaps < 21)])]
        if recipe.t60_seconds:
            room = random_room(rng, rng.uniform(0.15, 0.9))
            head = head_in_room(head, head.azimuth_deg[pair], room, rng.uniform(0.8, 3), number)
        else:
            head = head.select(np.array(pair))
        close = {"talkers": [2], "apart_deg": 9, "widest_deg": 90, "chorus_share": 0.6}
        return head, replace(recipe, **close, turn_deg=0, own_voice_share=0, t60_seconds=None)
    if number % 10 < 5:  # far talkers in a live room, half of the time heard as on glasses
        if rng.random() < 0.5:
            head = spherical_head(RATE, round(rng.uniform(0.07, 0.095), 3))
        room = replace(random_room(rng, rng.uniform(0.35, 0.9)), directivity_db=rng.uniform(0, 3))
        head = head_in_room(head, np.arange(-90, 91, 10), room, rng.uniform(1.8, 4), number)
    elif rng.random() < 0.15:  # the talkers are behind
        head = replace(head, azimuth_deg=(180 - head.azimuth_deg) % 360)
    return head, recipe


def conversation_of(number):
    rng, source = np.random.default_rng(number), data.scenes("train")
    head = source.heads[rng.integers(len(source.heads))].within_elevation()
    head = with_odd_microphone(head, *rng.normal(0, (0.8, 12e-6, 0.2)))
    seats, recipe = table_of(rng, head, number)
    talk = Conversations(source.voices, [seats], recipe, [7], source.noises).conversation(number)
    world = replace(data.recipe.world, low_rate_share=0, silence_share=0)
    alone = SceneRecipe(SECONDS, [0], world=world)
    noise = HeadScenes(source.voices, [head], alone, [8], source.noises).scene(number).noise
    noise = unit_rms(noise) * talk.mixture.std() * amplitude(-rng.uniform(-2, 28))
    if rng.random() < 0.06:
        talk = replace(talk, images=0 * talk.images, turns=[[] for _ in talk.turns])
    elif rng.random() < 0.12:
        noise = 0 * noise
    if rng.random() < 0.15:
        return replace(talk, images=at_low_rate(talk.images, RATE), noise=at_low_rate(noise, RATE))
    return replace(talk, noise=noise)


def speech_band_energy(responses):
    spectra = torch.fft.rfft(nn.functional.pad(responses, (0, 1)), RATE)
    return spectra[..., 200:3000].abs().square().sum((1, 2))


def heard_at(responses, path, template, steps):
    """At each step, the cell that a talker's direct sound is most like, and its dryness in dB."""
    used, path = np.unique(path, return_inverse=True)
    responses = torch.from_numpy(responses[used])
    end = int(responses.abs().sum((0, 1)).argmax()) + 48
    direct, echoes = responses[..., :end], responses[..., end:]
    bands = network.bands.sum(covariance(torch.fft.rfft(direct, network.stft_size)[..., None]))
    points = nn.functional.normalize(bands[:, 8:150, 0, 1:], dim=-1)
    cells = (60 * torch.einsum("dbc,bac->da", points, template[8:150]) / 142).softmax(-1)
    own, rest = speech_band_energy(direct), speech_band_energy(echoes)
    now = path[np.rint(np.linspace(0, len(path) - 1, steps)).astype(int)]
    ratio_db = 10 * (own / (rest + 0.01 * own)).log10()
    return cells[now] @ torch.arange(angular.CELLS).float(), ratio_db[now]


def held_apart(cells, seats_deg):
    """Two neighbours can be most like one cell, though the separator gives each their own slots."""
    sign = float(np.sign(seats_deg[0] - seats_deg[1]))
    lack = (LEAST_GAP_CELLS - (cells[1] - cells[0]).abs()).clamp_min(0)
    return (cells + sign * torch.stack([-lack, lack]) / 2).clamp(0, angular.CELLS - 1)


@torch.no_grad()
def example(talk):
    """Features, and then the true presence and dryness."""
    analysis = network.analyse(torch.from_numpy(talk.mixture)[None])
    features = angular.angular(analysis).features
    template = angular.template_points(analysis.estimate.prior)
    times = (np.arange(features.shape[1]) * angular.FRAMES_PER_STEP + 0.5) * network.hop / RATE
    cells, ratios_db = zip(*(heard_at(*x, template, len(times)) for x in talk.routes), strict=True)
    cells = torch.stack(cells)
    if len(cells) == 2 and not talk.has_wearer:
        cells = held_apart(cells, talk.seats_deg)
    presence, dryness = torch.zeros(2, *features.shape[1:])
    for turns, own_cells, ratio_db in zip(talk.turns, cells, ratios_db, strict=True):
        speaks = torch.tensor([any(a <= t < b for a, b in turns) for t in times])[:, None]
        offsets = (torch.arange(angular.CELLS) - own_cells[:, None]) / SPREAD_CELLS
        bump = speaks * (-0.5 * offsets**2).exp()
        dryness = torch.where(bump > presence, ratio_db[:, None] / DRYNESS_UNIT_DB, dryness)
        presence = torch.maximum(presence, bump)
    return torch.cat([features, presence[None], dryness[None]]).half()


def losses(batch):
    (logits, dryness), (presence, truth) = (
        detector(batch[:, :-2]).unbind(1),
        batch[:, -2:].unbind(1),
    )
    errors = nn.functional.smooth_l1_loss(dryness, truth, reduction="none", beta=0.2)
    return nn.functional.binary_cross_entropy_with_logits(logits, presence), (
        presence * errors
    ).mean()


def crop(example):
    start = torch.randint(example.shape[1] - CROP_STEPS + 1, ())
    part = example[:, start : start + CROP_STEPS].float()
    return part.flip(2) if torch.rand(()) < 0.5 else part


if __name__ == "__main__":
    tune_process()
    torch.set_num_threads(1)
    folder = make_folder(sys.argv[1])
    scenes, steps = [*map(int, sys.argv[2:]), *(2000, 5000)[len(sys.argv) - 2 :]]
    data, network = build(compose("train", ["data=table"]), "data"), regionsep.load("general")
    paths = [folder / f"{number:05}.pt" for number in range(scenes)]
    for number in np.random.default_rng().permutation(scenes).tolist():
        if not paths[number].exists():
            with atomic(paths[number]) as draft, draft.open("wb") as file:
                torch.save(example(conversation_of(number)), file)
    examples = torch.stack([torch.load(path) for path in paths])
    torch.manual_seed(0)
    detector, schedule = Detector(), Schedule(50, 0.7)
    optimizer = Muon(detector.named_parameters(), LEARNING_RATE, convolutions=True)
    for step in range(1, steps + 1):
        for group in optimizer.param_groups:
            group["lr"] = LEARNING_RATE * schedule.factor(step, step / steps)
        detection, dryness = losses(
            torch.stack([crop(examples[i]) for i in torch.randint(HELD_OUT, scenes, (BATCH,))])
        )
        optimizer.zero_grad()
        (detection + 0.3 * dryness).backward()
        optimizer.step()
        if step % 250 == 0 or step == steps:
            with torch.no_grad():
                print(step, *(f"{x:.4f}" for x in losses(examples[:HELD_OUT].float())), flush=True)
            save_weights(detector, folder / "detector.pt")
