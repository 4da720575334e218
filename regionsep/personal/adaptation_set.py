"""From a bank to the scenes that a model trains on, and the sources that it never sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from regionsep.data.scenes import HeadScenes, SceneRecipe, SceneSource
from regionsep.data.world import World
from regionsep.personal.bank import Bank, Entry, shuffled
from regionsep.personal.bank_scenes import (
    ENOUGH_CLEAN_PER_REGION,
    BankScenes,
    BankVoices,
    EitherScenes,
    ThroughDevice,
    hold_back,
)
from regionsep.personal.wearer_head import estimate_head
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names

_ENOUGH_VOICES = 20
"""If fewer sources are clean, the next cleanest make up this number."""
_OWN_VOICE_SHARE = 0.15
"""The most of the center's sources that may be the wearer's own voice."""
_CLEAN_NOISE_DB = -8.0
"""A lone talker whose noise is at most this, relative to them, is clean."""
_NOISE = World(
    noise_share=0.35, crowd_share=0.15, sound_share=0.3, wind_share=0.06, rumble_share=0.06
)
"""The noise that is added to the wearer's scenes."""
_EVERYDAY = replace(_NOISE, room_share=0.85, pause_share=0.1, own_voice_share=0.08)
"""What a model that knows rooms and noise must keep hearing, or it would forget them."""


@dataclass(frozen=True, eq=False)
class AdaptationSet:
    bank: Bank
    train: list[Entry]
    held_back: list[Entry]
    head: Head | None
    """The wearer's, with matched microphones. The paper's stage 2 estimates none."""

    @property
    def others(self) -> list[Entry]:
        """All sources but the wearer's own voice."""
        own = self.bank.own_voice()
        return shuffled([entry for entry in self.bank.entries if entry not in own])

    def training_scenes(self, recipe: SceneRecipe, ambient: bool, seed: int) -> SceneSource:
        """In the device's own terms."""
        if self.head is None:
            return BankScenes(self.bank, self.train, recipe, (seed, 0))
        world = _EVERYDAY if ambient else World()
        rendered = self._rendered(self.head, replace(recipe, world=world), (seed, 0))
        # Talkers as they were recorded bring the wearer's exact head, and their rooms.
        noise = self.noise(self.head, recipe, (seed, 2)) if ambient else None
        remixed = BankScenes(self.bank, cleanest_by_region(self.train), recipe, (seed, 0), noise)
        return EitherScenes(rendered, remixed)

    def held_back_scenes(self, recipe: SceneRecipe) -> BankScenes:
        return BankScenes(self.bank, cleanest_by_region(self.held_back), recipe, (0, 1))

    def noise(self, head: Head, recipe: SceneRecipe, seed: Sequence[int]) -> SceneSource:
        """Made-up noise alone, since a bank keeps none of the recordings'."""
        alone = SceneRecipe(recipe.seconds, [0], world=replace(_NOISE, room_share=0.85))
        return self._rendered(head, alone, seed)

    def _rendered(self, head: Head, recipe: SceneRecipe, seed: Sequence[int]) -> SceneSource:
        voices = BankVoices(self.bank, _cleanest(self.train, _ENOUGH_VOICES))
        return ThroughDevice(HeadScenes(voices, [head], recipe, seed), self.bank.calibration)


def make_adaptation_set(bank: Bank, render: bool = True) -> AdaptationSet:
    """The bank needs some sources in every region."""
    own = bank.own_voice()
    train, held_back = hold_back([entry for entry in bank.entries if entry not in own])
    head = estimate_head(bank, train) if render else None
    unseen = {entry.clip for entry in held_back}
    wanted = round(_OWN_VOICE_SHARE * sum(entry.region == "center" for entry in train))
    train += shuffled([entry for entry in own if entry.clip not in unseen])[:wanted]
    return AdaptationSet(bank, train, held_back, head)


def cleanest_by_region(entries: Sequence[Entry]) -> list[Entry]:
    by_region = ([entry for entry in entries if entry.region == name] for name in region_names(3))
    return [
        e for own in by_region for e in _cleanest(own, max(len(own) // 3, ENOUGH_CLEAN_PER_REGION))
    ]


def _cleanest(entries: Sequence[Entry], enough: int) -> list[Entry]:
    """Those that were alone and in little noise, filled up to `enough` with the next best."""
    ranked = sorted(
        shuffled(entries), key=lambda e: (e.talkers > 1 or e.noise_db > _CLEAN_NOISE_DB, e.noise_db)
    )
    clean = sum(entry.talkers == 1 and entry.noise_db <= _CLEAN_NOISE_DB for entry in entries)
    return ranked[: max(clean, enough)]
