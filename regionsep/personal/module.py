"""The self-supervised data module. It sees recordings and nothing else."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from regionsep.data.loading import Batching, SceneModule
from regionsep.data.scenes import HeadScenes, SceneRecipe, SceneSource
from regionsep.data.world import World
from regionsep.errors import InputError, warn_of_each
from regionsep.inference.registry import load
from regionsep.personal.account import advice
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.bank_scenes import (
    ENOUGH_CLEAN_PER_REGION,
    BankScenes,
    BankVoices,
    EitherScenes,
    hold_back,
)
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.personal.directions import Survey
from regionsep.personal.harvest import harvest
from regionsep.personal.wearer_head import estimate_head
from regionsep.separator import Separator
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, count_regions, region_names

_ENOUGH_CLEAN_VOICES = 20
_EVERYDAY = World(room_share=0.9, noise_share=0.4, pause_share=0.1)
"""What a model that knows rooms and noise must keep hearing, or it would forget them."""


class BankData(SceneModule):
    """`conf/data/bank.yaml` explains each argument."""

    sample_rate = SAMPLE_RATE

    def __init__(
        self,
        bank: str,
        recordings: str | Sequence[str] = (),
        preset: str = "default",
        render: bool = True,
        ambient: bool = False,
        second_opinion: str | None = None,
        talkers: Sequence[int] = (2, 3, 4, 5),
        train_seconds: float = 2.5,
        eval_seconds: float = 3.0,
        seed: int = 0,
        **batching: Any,
    ) -> None:
        super().__init__(Batching(**batching))
        self.folder, self.preset, self.render, self.seed = Path(bank), preset, render, seed
        self.second_opinion = second_opinion
        self.recordings = [recordings] if isinstance(recordings, str) else list(recordings)
        self.recipe, self.train_seconds = SceneRecipe(eval_seconds, talkers), train_seconds
        self.stems = region_names(3) + (AMBIENT,) * ambient
        self.world = _EVERYDAY if ambient else World()

    @cached_property
    def bank(self) -> Bank:
        """Runs stage 1. Each process may: the writes are atomic, and the same in all of them."""
        result = harvest(self.recordings, self.folder, self.preset)
        warn_of_each(result.errors)
        if problem := advice(result.bank):
            raise InputError(f"{', '.join(self.recordings) or self.folder}: {problem}")
        return result.bank

    @cached_property
    def _survey(self) -> Survey:
        model = None if self.second_opinion is None else load(self.second_opinion)
        if model is not None:
            require_three_regions(model, str(self.second_opinion))
        return Survey(self.bank, model)

    @cached_property
    def _split(self) -> tuple[list[Entry], list[Entry]]:
        return hold_back(self._survey.entries if self.render else self.bank.entries)

    @cached_property
    def _head(self) -> Head:
        return estimate_head(self._survey, self._split[0])

    def training_heads(self) -> list[Head]:
        """The head estimated from the bank. The paper's stage 2 estimates none."""
        return [self._head] if self.render else []

    def held_back_scenes(self) -> BankScenes:
        """Sources that training never sees, mixed as they were recorded."""
        by_region = ([e for e in self._split[1] if e.region == name] for name in region_names(3))
        best = [e for own in by_region for e in _prefer_clean(own, ENOUGH_CLEAN_PER_REGION)]
        return BankScenes(self.bank, best, self.recipe, (0, 1))

    def scenes(self, split: str) -> SceneSource:
        if split != "train":
            return self.held_back_scenes()
        train, recipe = self._split[0], replace(self.recipe, seconds=self.train_seconds)
        if not self.render:
            return BankScenes(self.bank, train, recipe, (self.seed, 0))
        voices = BankVoices(self.bank, _prefer_clean(train, _ENOUGH_CLEAN_VOICES))
        rendered = HeadScenes(
            voices, [self._head], replace(recipe, world=self.world), (self.seed, 0)
        )
        # Lone talkers as they were recorded bring the wearer's exact head, and their rooms.
        lone = [entry for entry in train if entry.talkers == 1]
        counts = (sum(entry.region == name for entry in lone) for name in region_names(3))
        if min(counts) < ENOUGH_CLEAN_PER_REGION:
            return rendered
        return EitherScenes(rendered, BankScenes(self.bank, lone, recipe, (self.seed, 0)))


def require_three_regions(model: Separator, name: str) -> None:
    if (model.sample_rate, count_regions(model.stems)) != (SAMPLE_RATE, 3):
        raise InputError(f"{name}: is not a three-region model at 16 kHz. Name one that is.")


def _prefer_clean(entries: list[Entry], enough: int) -> list[Entry]:
    clean = [entry for entry in entries if entry.talkers == 1]
    return clean if len(clean) >= enough else entries
