"""Binaural scenes as Xu and Roy Choudhury make them (section 4.1).

Each talker gets a random region, then a random direction in it. A scene depends on its seed and
number alone, so it is the same in any worker, rank or order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from regionsep.data.noise import Noises
from regionsep.data.routes import spatialize
from regionsep.data.staging import sound_in_world
from regionsep.data.voices import Voices
from regionsep.data.world import World, happens
from regionsep.errors import InputError
from regionsep.spatial.head import Head, stretch_responses
from regionsep.spatial.regions import THREE_REGIONS, Layout

_T60_STEP_SECONDS = 0.25
"""The width of the classes by which scores are broken down."""
_NEIGHBOURS_DEG = (9.0, 21.0)
"""Talkers any closer than the first of these share a slot, and so a group."""
_SIZE_DECIMALS = 2
"""Heads' sizes come in steps of 1%, so that each step's filter can be used again."""

_MOST_MATRIX_TAPS = 256
"""Longer responses, which hold a room, are stretched directly."""

_CLOSE_WIDEST_DEG = 66.0
"""Close neighbours sit within this of ahead. Farther out, their cues hardly differ."""


@dataclass(frozen=True, eq=False)
class Scene:
    images: np.ndarray
    """(talker, 2, time): each talker at the two ears, and once per region if they move."""
    region: np.ndarray
    """(talker,) positions in `layout.names`."""
    layout: Layout
    azimuth_deg: np.ndarray | None = None
    """The talkers' true directions. Scenes mixed from a source bank have none."""
    head: Head | None = None
    known_head: int = -1
    """Which of its source's heads the network may be given, or -1."""
    ambient: np.ndarray | None = None
    room: str = "none"
    name: str = ""
    """Of its files, for a scene that is on disk."""
    group: np.ndarray | None = None
    """(talker,): which target each image is part of, where that is not its region."""
    others: np.ndarray | None = None
    """(microphone, time): the mixture at any microphones besides the two ears."""

    @property
    def regions(self) -> int:
        return len(self.layout)

    @property
    def talkers(self) -> int:
        return len(self.region if self.azimuth_deg is None else self.azimuth_deg)

    @property
    def mixture(self) -> np.ndarray:
        return np.asarray(self.images.sum(axis=0) + self.noise)

    def heard_by(self, microphones: int) -> np.ndarray:
        """The mixture for a network with so many microphones, with the ears first."""
        count = 2 if self.others is None else 2 + len(self.others)
        if microphones == 2:
            return self.mixture
        if self.others is None or microphones != count:
            raise InputError(
                f"{self.name or 'A scene'}: has {count} channels, and the model takes "
                f"{microphones}. Give it pairs from the device that it trained on."
            )
        return np.concatenate([self.mixture, self.others])

    @property
    def noise(self) -> np.ndarray:
        return np.zeros(self.images.shape[1:], np.float32) if self.ambient is None else self.ambient

    @property
    def targets(self) -> np.ndarray:
        """(region, 2, time); exactly zero where nobody talks."""
        owner = self.region if self.group is None else self.group
        return np.stack([self.images[owner == i].sum(axis=0) for i in range(self.regions)])


def remainder(mixture: np.ndarray, images: np.ndarray) -> np.ndarray:
    """As a scene's `ambient`, this makes its mixture the real one, whatever the images sum to."""
    return np.asarray(mixture - images.sum(0), np.float32)


class SceneSource(Protocol):
    def scene(self, number: int) -> Scene: ...


@dataclass(frozen=True)
class SceneRecipe:
    seconds: float = 4.0
    talkers: Sequence[int] = (2, 3, 4, 5)
    """Scenes take these counts in turn."""
    layout: Layout = THREE_REGIONS
    lone_center: bool = False
    """One talker in the center and the rest elsewhere, as in the paper's section 4.4."""
    one_per_region: bool = False
    skip_deg: Sequence[float] = ()
    """Lateral angles that are left out, on both sides."""
    world: World = World()
    max_elevation_deg: float = 0.0
    mirror_heads: bool = False
    head_size_spread: float = 0.0
    """The standard deviation of the log of a random factor on the head's size."""
    known_head_share: float = 0.0
    """In this share of scenes the network is given the head, to teach it to use one."""
    narrowband_share: float = 0.0
    """This share of scenes lacks its top frequencies, as low rates and codecs leave them."""
    plain_share: float = 0.0
    """This share of the scenes with talkers has nothing of `world`, as in the paper."""
    rings_deg: Sequence[float] = ()
    """If given, only the rings of directions nearest to these elevations are used."""
    grouped_share: float = 0.0
    """In this share of scenes the targets are talkers, or random groups of them, not regions."""
    close_share: float = 0.0
    """In this share of those, the second talker sits 10 to 20 degrees from the first."""

    def __post_init__(self) -> None:
        if not self.talkers or not all(isinstance(k, int) and k >= 0 for k in self.talkers):
            raise InputError(f"data.talkers is {self.talkers}. List counts, such as [2,3,4,5].")
        if 0 in self.talkers and (self.lone_center or not self.world.ambient_shares):
            raise InputError("A scene with no talkers needs noise. Set data.world.noise_share.")
        if self.one_per_region and max(self.talkers) > len(self.layout):
            raise InputError(
                f"data.one_per_region fits {len(self.layout)} talkers. Lower data.talkers."
            )
        if not self.seconds >= 0.1:
            raise InputError(f"A scene of {self.seconds} s is too short. Use 0.1 s or more.")

    def draw_regions(self, rng: np.random.Generator, number: int, usable: np.ndarray) -> np.ndarray:
        """A region for each talker of scene `number`, out of the `usable` ones."""
        talkers = self.talkers[number % len(self.talkers)]
        if not self.lone_center:
            return np.asarray(rng.choice(usable, talkers, replace=not self.one_per_region))
        center = self.layout.index(0.0)
        return np.array([center, *rng.choice(usable[usable != center], talkers - 1)])


class HeadScenes:
    """Voices heard through one head (personal) or a random one of many (generic)."""

    def __init__(
        self,
        voices: Voices,
        heads: Sequence[Head],
        recipe: SceneRecipe,
        seed: Sequence[int],
        noises: Noises | None = None,
    ) -> None:
        self.voices = voices
        self.recipe = recipe
        self.seed = tuple(seed)
        self.noises = noises or Noises()
        if max(recipe.talkers) > voices.most_talkers:
            raise InputError(
                f"{voices.name}: has speakers for scenes of up to {voices.most_talkers} talkers, "
                f"not {max(recipe.talkers)}. Add more, or lower data.talkers."
            )
        self.heads = [_usable(head, recipe) for head in heads]
        for head in self.heads:
            covered = set(recipe.layout.index(head.lateral_deg))
            for index, name in enumerate(recipe.layout.names):
                if index not in covered:
                    raise InputError(
                        f"{head.name}: has no direction in the {name} region. Use another head."
                    )
        if recipe.mirror_heads:
            self.heads += [head.mirrored() for head in self.heads]

    def scene(self, number: int) -> Scene:
        """Draw a head, regions, directions and voices, and render them. A number always gives the
        same.
        """
        recipe = self.recipe
        rng = np.random.default_rng([*self.seed, number])
        which = int(rng.integers(len(self.heads)))
        head = self.heads[which]
        region = recipe.draw_regions(rng, number, np.arange(len(recipe.layout)))
        directions = self.draw_directions(rng, head, region)
        is_grouped = len(region) > 1 and happens(rng, recipe.grouped_share)
        if is_grouped and happens(rng, recipe.close_share):
            directions[:2] = _neighbours(rng, head, directions[:2])
            region = recipe.layout.index(head.lateral_deg[directions])
        talker = np.arange(len(region))
        known = happens(rng, recipe.known_head_share)
        samples = round(recipe.seconds * head.sample_rate)
        ambient = None
        room = head.name if head.has_room else "none"
        if recipe.world.is_plain or (len(region) and happens(rng, recipe.plain_share)):
            hrirs = self._varied(head.hrirs[directions], head.sample_rate, known, rng)
            dry = self.voices.draw(rng, len(region), samples + hrirs.shape[-1] - 1)
            images = spatialize(dry, hrirs)
        else:
            own_voice = len(region) > 0 and happens(rng, recipe.world.own_voice_share)
            if own_voice:
                directions = _with_wearer_first(head, directions, region, recipe.layout)
            varied = replace(head, hrirs=self._varied(head.hrirs, head.sample_rate, known, rng))
            sound = sound_in_world(
                recipe.world,
                varied,
                directions,
                voices=self.voices,
                noises=self.noises,
                samples=samples,
                layout=recipe.layout,
                rng=rng,
                own_voice=own_voice,
            )
            images = sound.images
            region = sound.region
            ambient = sound.ambient
            talker = sound.talker
            if sound.t60_seconds is not None:
                shortest = np.floor(sound.t60_seconds / _T60_STEP_SECONDS) * _T60_STEP_SECONDS
                room = f"T60 {shortest:.2f} to {shortest + _T60_STEP_SECONDS:.2f} s"
        azimuths = head.azimuth_deg[directions]
        known_head = which if known else -1
        scene = Scene(
            images,
            region,
            recipe.layout,
            azimuths,
            head,
            known_head=known_head,
            ambient=ambient,
            room=room,
        )
        if not is_grouped:
            return scene
        groups = _groups(rng, head.lateral_deg[directions], len(recipe.layout))
        return replace(scene, group=groups[talker])

    def draw_directions(
        self, rng: np.random.Generator, head: Head, region: np.ndarray
    ) -> np.ndarray:
        """One of the head's directions in each talker's region."""
        owner = self.recipe.layout.index(head.lateral_deg)
        return np.array([rng.choice(np.flatnonzero(owner == i)) for i in region], dtype=int)

    def _varied(
        self, hrirs: np.ndarray, sample_rate: int, known: bool, rng: np.random.Generator
    ) -> np.ndarray:
        if self.recipe.head_size_spread and not known:
            size = np.exp(rng.normal(0, self.recipe.head_size_spread))
            hrirs = _stretched(hrirs, size, sample_rate)
        if happens(rng, self.recipe.narrowband_share):
            kept = rng.uniform(0.45, 1.0)
            narrow = stretch_responses(hrirs, kept, sample_rate)
            hrirs = stretch_responses(narrow, 1 / kept, round(kept * sample_rate))
        return hrirs


def _stretched(hrirs: np.ndarray, size: float, sample_rate: int) -> np.ndarray:
    """A head's responses, as those of a head that is `size` times as large."""
    taps = hrirs.shape[-1]
    if taps > _MOST_MATRIX_TAPS:
        return stretch_responses(hrirs, size, sample_rate)
    return np.asarray(hrirs @ _stretching(taps, round(size, _SIZE_DECIMALS), sample_rate))


@lru_cache(maxsize=512)
def _stretching(taps: int, size: float, sample_rate: int) -> np.ndarray:
    """Stretching is linear, and one matrix product is far quicker than resampling each response."""
    return stretch_responses(np.eye(taps, dtype=np.float32), size, sample_rate)


def _neighbours(rng: np.random.Generator, head: Head, otherwise: np.ndarray) -> np.ndarray:
    """Two directions that lie side by side, on one ring in front of the head."""
    lateral = head.lateral_deg
    elevation = head.elevation_deg
    ahead = (np.cos(np.radians(head.azimuth_deg)) > 0) & (np.abs(lateral) < _CLOSE_WIDEST_DEG)
    gaps, rises = (np.abs(np.subtract.outer(x, x)) for x in (lateral, elevation))
    fits = (gaps > _NEIGHBOURS_DEG[0]) & (gaps < _NEIGHBOURS_DEG[1]) & (rises < _NEIGHBOURS_DEG[0])
    pairs = np.argwhere(fits & np.outer(ahead, ahead))
    return np.asarray(rng.choice(pairs)) if len(pairs) else otherwise


def _groups(rng: np.random.Generator, lateral_deg: np.ndarray, count: int) -> np.ndarray:
    """A group for each talker, or where there are too many, for each run of neighbours."""
    order = np.argsort(lateral_deg)
    gaps = np.flatnonzero(np.diff(lateral_deg[order]) > _NEIGHBOURS_DEG[0])
    cuts = np.sort(rng.permutation(gaps)[: count - 1])
    return np.asarray(rng.permutation(count)[np.searchsorted(cuts, order.argsort())])


def _with_wearer_first(
    head: Head, directions: np.ndarray, region: np.ndarray, layout: Layout
) -> np.ndarray:
    """The wearer, straight ahead, takes the place of a talker in the center if there is one."""
    replaced = np.argmax(region == layout.index(0.0))
    return np.array([head.nearest(0.0), *np.delete(directions, replaced)])


def _usable(head: Head, recipe: SceneRecipe) -> Head:
    if recipe.rings_deg:
        head = head.on_rings(recipe.rings_deg)
    else:
        head = head.within_elevation(recipe.max_elevation_deg)
    distances = np.abs(np.abs(head.lateral_deg)[:, None] - np.abs(recipe.skip_deg))
    return head.select((distances > 0.5).all(1))
