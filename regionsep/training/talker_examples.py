"""Short conversations as the separator analyses them, with the truth that tracking learns from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.signal import fftconvolve
from torch import Tensor, nn

from regionsep.data.clips import ClipCache
from regionsep.data.conversations import Conversation, ConversationRecipe, Conversations
from regionsep.data.recorder import at_low_rate
from regionsep.data.routes import Route
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.staging import below
from regionsep.data.turn_taking import Meetings
from regionsep.data.voices import Corpus
from regionsep.diarization import angular, owners
from regionsep.diarization.detector import DRYNESS_UNIT_DB
from regionsep.diarization.grid import (
    CELLS,
    FRAMES_PER_STEP,
    SAMPLE_RATE,
    SPREAD_CELLS,
    STEP_SECONDS,
)
from regionsep.diarization.networks import slot_power
from regionsep.dsp.resample import fit_length, resample
from regionsep.dsp.turns import runs
from regionsep.models.steered.offline.network import WienerNet
from regionsep.spatial.covariance import covariance
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head
from regionsep.spatial.microphones import with_odd_microphone
from regionsep.spatial.room import head_in_room, random_room
from regionsep.spatial.sphere import spherical_head

SECONDS = 8.0
"""Of each conversation."""
SPEEDS = (0.89, 1.0, 1.12)
"""A speaker at each of these counts as another person."""
_LEAST_GAP_CELLS = 2.2
"""Two talkers' targets are kept this far apart, so that the detector learns two peaks."""
_DIRECT_TAPS = 48
"""After a response's peak, which is 3 ms. Later taps count as echoes."""
_CUE_BANDS = slice(8, 150)
"""The separator's bands on which a direction is matched with the template."""
_SPEECH_HZ = slice(200, 3000)
"""The bins, each 1 Hz wide, over which direct sound is compared with its echoes."""
_CELL_SHARPNESS = 60
"""Scales the likenesses before a softmax, so that a direction can fall between two cells."""

Plan = Callable[[np.random.Generator, Head, int], tuple[Head, ConversationRecipe]]
"""For a conversation's number: a head with the directions that talkers may take, and a recipe."""


class Example(NamedTuple):
    grid: Tensor
    """(channel, step, cell): the detector's features, and then the true presence and dryness."""
    voices: list[Tensor]
    """Each talker's (band, frame) power while they speak, from the slots that are nearest them."""
    people: list[int]


class Cast(Corpus):
    """Voices that remember who was drawn last."""

    def __init__(
        self, speakers: Sequence[Sequence[Path]], cache: ClipCache, speeds: Sequence[float]
    ) -> None:
        super().__init__("the speakers", {str(i): x for i, x in enumerate(speakers)}, cache)
        self.speeds = speeds
        self.people = list[int]()

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        chosen = self.choose(rng, talkers)
        speeds = rng.integers(len(self.speeds), size=talkers)
        self.people = (len(self.speeds) * chosen + speeds).tolist()
        speech = self.speech_of(rng, chosen, int(max(self.speeds) * samples) + 1)
        rates = SAMPLE_RATE * np.array(self.speeds)[speeds]
        played = (resample(x, rate, SAMPLE_RATE) for x, rate in zip(speech, rates, strict=True))
        return np.stack([fit_length(one, samples) for one in played])


def training_conversation(
    source: HeadScenes, cast: Cast, meetings: Meetings | None, number: int, plan: Plan
) -> Conversation:
    """In a simulated room, with the heads and the everyday noise of one split's `source`."""
    rng = np.random.default_rng(number)
    head = source.heads[rng.integers(len(source.heads))].within_elevation()
    head = with_odd_microphone(head, *rng.normal(0, (0.8, 12e-6, 0.2)))
    seats, recipe = plan(rng, head, number)
    real_turns = meetings if rng.random() < 0.6 else None
    talks = Conversations(cast, [seats], recipe, [7], source.noises, meetings=real_turns)
    talk = talks.scene(number)
    world = replace(source.recipe.world, low_rate_share=0, silence_share=0)
    alone = SceneRecipe(recipe.seconds, [0], world=world)
    noise = HeadScenes(source.voices, [head], alone, [8], source.noises).scene(number).noise
    noise = below(noise, talk.mixture.std(), rng.uniform(-4, 22))
    if rng.random() < 0.05:
        talk = replace(talk, images=0 * talk.images, turns=[[] for _ in talk.turns])
    elif rng.random() < 0.1:
        noise = 0 * noise
    noise = noise + talk.noise
    if rng.random() < 0.15:
        images, noise = (at_low_rate(x, SAMPLE_RATE) for x in (talk.images, noise))
        return replace(talk, images=images, ambient=noise)
    return replace(talk, ambient=noise)


def short_talk(
    rng: np.random.Generator, head: Head, number: int
) -> tuple[Head, ConversationRecipe]:
    """The plan of one window, for the detector and the voice encoder."""
    recipe = ConversationRecipe(
        SECONDS,
        [int(rng.choice([1, 2, 2, 3, 3, 4]))],
        apart_deg=rng.choice([12, 20, 30]),
        widest_deg=rng.choice([60, 90]),
        follow=(0, 0.8) if rng.random() < 0.6 else None,
        lean_deg=1.5,
        level_db=3.0,
        mood_semitones=2.0,
        own_voice_share=0.2,
        chorus_share=0.15,
        cough_share=0.3,
        snr_db=None,
        t60_seconds=(0.12, 1.1) if rng.random() < 0.85 else None,
    )
    if number % 10 < 2:  # two neighbours, who mostly speak at once
        first = head.nearest(rng.uniform(-70, 55))
        others = np.flatnonzero(np.cos(np.radians(head.azimuth_deg)) > 0)
        gaps = head.lateral_deg[others] - head.lateral_deg[first]
        pair = np.array([first, rng.choice(others[(gaps > 9) & (gaps < 21)])])
        if recipe.t60_seconds:
            room = random_room(rng, rng.uniform(0.15, 0.9))
            head = head_in_room(head, head.azimuth_deg[pair], room, rng.uniform(0.8, 3), number)
        else:
            head = head.select(pair)
        return head, replace(
            recipe,
            talkers=[2],
            apart_deg=9,
            widest_deg=90,
            chorus_share=0.6,
            follow=None,
            lean_deg=0,
            own_voice_share=0,
            t60_seconds=None,
        )
    if number % 10 < 4:  # far talkers in a live room, half of the time heard as on glasses
        if rng.random() < 0.5:
            head = spherical_head(SAMPLE_RATE, round(rng.uniform(0.07, 0.095), 3))
        room = replace(random_room(rng, rng.uniform(0.35, 0.9)), directivity_db=rng.uniform(0, 3))
        head = head_in_room(head, np.arange(-90, 91, 10), room, rng.uniform(1.8, 4), number)
    elif number % 10 < 6:
        recipe = replace(recipe, walk_share=0.8)
    elif rng.random() < 0.15:  # the talkers are behind
        head = replace(head, azimuth_deg=(180 - head.azimuth_deg) % 360)
    return head, recipe


def long_talk(rng: np.random.Generator, head: Head, number: int) -> tuple[Head, ConversationRecipe]:
    """The plan of up to a minute and a half, for the linker."""
    recipe = ConversationRecipe(
        float(rng.choice([30, 60, 60, 90])),
        [int(rng.choice([1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6]))],
        apart_deg=rng.choice([10, 20, 25]),
        widest_deg=rng.choice([65, 65, 90]),
        lean_deg=rng.uniform(0, 3),
        level_db=rng.uniform(0, 3),
        mood_semitones=rng.uniform(0, 2),
        own_voice_share=0.2,
        cough_share=0.15,
        snr_db=None,
        t60_seconds=(0.15, 0.9) if rng.random() < 0.92 else None,
    )
    if rng.random() < 0.12:
        recipe = replace(recipe, seconds=15.0, talkers=[int(rng.choice([2, 2, 3]))], chorus_share=1)
    looking = {"follow": (0, 0.8)}
    motions: list[dict[str, Any]] = [
        {},
        {},
        looking,
        looking,
        looking,
        {"turn_deg": 30.0},
        {"walk_share": 1.0},
        {"walk_share": 1.0},
        {"walk_share": 0.5} | looking,
    ]
    return head, replace(recipe, **motions[number % len(motions)])


def in_a_room(dry: np.ndarray, scenes: HeadScenes, rng: np.random.Generator) -> np.ndarray:
    """(2, time): one talker as a user might record them for a profile.

    They are heard through one of the scenes' heads in a simulated room, 20 dB above its noise.
    """
    head = scenes.heads[rng.integers(len(scenes.heads))].within_elevation()
    room = random_room(rng, rng.uniform(0.2, 0.6))
    ears = head_in_room(head, rng.uniform(-60, 60, 1), room, 1.2, int(rng.integers(1000))).hrirs[0]
    voice = fftconvolve(dry[None], ears)
    noise = DiffuseField(head).render(scenes.noises.draw(rng, voice.shape[1], scenes.voices))
    return np.asarray(voice / voice.std() / 50 + noise / noise.std() / 500, np.float32)


@torch.no_grad()
def example_of(network: WienerNet, talk: Conversation, people: Sequence[int]) -> Example:
    """Analyse a conversation, and add the truth. `people` numbers the speaker of each talker."""
    analysis = network.analyse(torch.from_numpy(talk.mixture)[None])
    (features, slot_cells) = angular.angular(analysis)
    power = slot_power(network, analysis)
    template = angular.template_points(analysis.estimate.prior)
    times = (np.arange(features.shape[1]) + 0.25) * STEP_SECONDS
    heard = [_heard_at(network, route, template, len(times)) for route in talk.routes]
    cells = torch.stack([cell for cell, _ in heard])
    if len(cells) == 2 and not talk.has_wearer:
        cells = _held_apart(cells, talk.azimuth_deg)
    speaks = np.array([[any(a <= t < b for a, b in own) for t in times] for own in talk.turns])
    presence, dryness = torch.zeros(2, *features.shape[1:])
    for flags, own_cells, (_, ratio_db) in zip(speaks, cells, heard, strict=True):
        offsets = (torch.arange(CELLS) - own_cells[:, None]) / SPREAD_CELLS
        bump = torch.from_numpy(flags)[:, None] * (-0.5 * offsets**2).exp()
        dryness = torch.where(bump > presence, ratio_db[:, None] / DRYNESS_UNIT_DB, dryness)
        presence = torch.maximum(presence, bump)
    spans = [(k, np.arange(*run)) for k, flags in enumerate(speaks) for run in runs(flags)]
    parts = [owners.Path(steps, cells[k, steps].numpy()) for k, steps in spans]
    whose = np.array([*(k for k, _ in spans), -1])[
        owners.share_slots(parts, slot_cells.argmax(-1).numpy())
    ]
    frames = np.arange(power.shape[1]) // FRAMES_PER_STEP
    voices = [
        (power * torch.from_numpy(whose[frames] == k)).sum(-1)[:, flags[frames]]
        for k, flags in enumerate(speaks)
    ]
    grid = torch.cat([features, presence[None], dryness[None]]).half()
    return Example(grid, [one.bfloat16() for one in voices], [*people])


def _heard_at(
    network: WienerNet, route: Route, template: Tensor, steps: int
) -> tuple[Tensor, Tensor]:
    """At each step, the cell that a talker's direct sound is most like, and its dryness in dB."""
    used, path = np.unique(route.path, return_inverse=True)
    responses = torch.from_numpy(route.responses[used])
    end = int(responses.abs().sum((0, 1)).argmax()) + _DIRECT_TAPS
    direct = responses[..., :end]
    echoes = responses[..., end:]
    bands = network.bands.sum(covariance(torch.fft.rfft(direct, network.stft_size)[..., None]))
    points = nn.functional.normalize(bands[:, _CUE_BANDS, 0, 1:], dim=-1)
    likeness = torch.einsum("dbc,bac->da", points, template[_CUE_BANDS]) / points.shape[1]
    cells = (_CELL_SHARPNESS * likeness).softmax(-1) @ torch.arange(CELLS).float()
    own, rest = (
        torch.fft.rfft(nn.functional.pad(x, (0, 1)), SAMPLE_RATE)[..., _SPEECH_HZ]
        for x in (direct, echoes)
    )
    own, rest = (x.abs().square().sum((1, 2)) for x in (own, rest))
    now = path[np.rint(np.linspace(0, len(path) - 1, steps)).astype(int)]
    return cells[now], 10 * (own / (rest + 0.01 * own)).log10()[now]


def _held_apart(cells: Tensor, seats_deg: np.ndarray) -> Tensor:
    """Two neighbours can be most like one cell, though the separator gives each their own slots."""
    sign = float(np.sign(seats_deg[0] - seats_deg[1]))
    lack = (_LEAST_GAP_CELLS - (cells[1] - cells[0]).abs()).clamp_min(0)
    return (cells + sign * torch.stack([-lack, lack]) / 2).clamp(0, CELLS - 1)
