"""The data module for supervised training and for evaluation: speech through known heads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from regionsep.data.catalog import SPLITS, Catalog
from regionsep.data.librimix import LibriMix
from regionsep.data.loading import Batching, SceneModule
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.varied_voices import VariedVoices
from regionsep.data.voices import Voices
from regionsep.data.world import World
from regionsep.errors import InputError, warn_of_each
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Layout, standard_layout, with_ambient
from regionsep.system.files import files_facts


class SupervisedData(SceneModule):
    """`conf/data/librispeech.yaml` explains each argument."""

    def __init__(
        self,
        root: str | None = None,
        speech: Mapping[str, Any] | None = None,
        heads: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
        listener: str | int | None = None,
        sample_rate: int = 16_000,
        regions: int = 3,
        talkers: Sequence[int] = (2, 3, 4, 5),
        lone_center: bool = False,
        one_per_region: bool = False,
        skip_deg: Sequence[float] = (),
        world: Mapping[str, Any] | None = None,
        train_seconds: float = 2.0,
        eval_seconds: float = 4.0,
        augment: Mapping[str, Any] | None = None,
        seed: int = 0,
        eval_seed: int = 0,
        cache_megabytes: float = 256,
        sounds: Mapping[str, Any] | None = None,
        recorded: Mapping[str, Any] | None = None,
        boundaries_deg: Sequence[float] | None = None,
        **batching: Any,
    ) -> None:
        super().__init__(Batching(**batching), locals())
        self.catalog = Catalog(
            root,
            speech,
            heads,
            listener=listener,
            sample_rate=sample_rate,
            cache_megabytes=cache_megabytes,
            noise=noise,
            sounds=sounds,
            recorded=recorded,
        )
        self.sample_rate = sample_rate
        self.seed = seed
        self.eval_seed = eval_seed
        layout = (
            standard_layout(regions) if boundaries_deg is None else Layout.between(boundaries_deg)
        )
        self.layout = None if self.batching.per_talker else layout
        self.recipe = SceneRecipe(
            eval_seconds,
            talkers,
            layout,
            lone_center=lone_center,
            one_per_region=one_per_region,
            skip_deg=skip_deg,
            world=World(**(world or {})),
        )
        augment = dict(augment or {})
        self._other_voice_share = augment.pop("other_voice_share", 0.0)
        self._other_voice_weights = augment.pop("other_voice_weights", None)
        self._changed_voice_share = augment.pop("changed_voice_share", 0.0)
        self._sung_share = augment.pop("sung_share", 0.0)
        self._other_heads = augment.pop("other_heads", False)
        augment["skip_deg"] = [*skip_deg, *augment.get("skip_deg", ())]
        self.train_recipe = replace(self.recipe, seconds=train_seconds, **augment)
        self.stems = with_ambient(layout.names, bool(self.recipe.world.ambient_shares))
        if self.batching.per_talker:
            if self.recipe.world.walk_share or self.recipe.world.head_turn_share:
                raise InputError("data.per_talker needs still talkers. Set their shares to 0.")
            if len(set(talkers)) != 1:
                raise InputError("data.per_talker needs one count. Set data.talkers=[4], say.")
            self.stems = tuple(f"talker_{i + 1}" for i in range(talkers[0]))
        self._scenes: dict[str, HeadScenes] = {}

    def scenes(self, split: str) -> HeadScenes:
        """A split's numbered scenes. Only those of training are augmented."""
        if split not in SPLITS:
            raise InputError(f"There is no split {split!r}. Use one of {', '.join(SPLITS)}.")
        if split not in self._scenes:
            training = split == "train"
            voices = self.catalog.voices(split)
            heads = self.catalog.heads(split)
            recipe = _fitted(self.train_recipe if training else self.recipe, voices)
            if training:
                voices = self._varied(voices)
                heads = self._with_other_heads(heads)
                self.catalog.check_apart(heads)
            self._scenes[split] = HeadScenes(
                voices,
                heads,
                recipe,
                (self.seed if training else self.eval_seed, SPLITS.index(split)),
                self.catalog.noises(split),
            )
        return self._scenes[split]

    def setup(self, stage: str) -> None:
        """Each rank prepares its share of the corpus. A short run prepares only what it draws."""
        super().setup(stage)
        if stage != "fit" or self.trainer is None:
            return
        paths = self.scenes("train").voices.paths
        if not 0 < self.trainer.max_steps * self.batching.batch_size < len(paths):
            self.catalog.cache.prepare(paths[self.trainer.global_rank :: self.trainer.world_size])

    def training_facts(self) -> dict[str, Any]:
        """The speakers are only counted, since a folder's name may be a person's."""
        scenes = self.scenes("train")
        return {
            "speakers": len(scenes.voices.speakers),
            "speech": files_facts(scenes.voices.paths),
            "noise": files_facts(scenes.noises.paths),
            "heads": sorted({head.name for head in scenes.heads}),
        }

    def training_heads(self) -> list[Head]:
        return self.scenes("train").heads

    def _varied(self, voices: Voices) -> Voices:
        shares = self._other_voice_share, self._changed_voice_share
        if not (any(shares) or self._sung_share):
            return voices
        weights = self._other_voice_weights
        others = self.catalog.other_voices(weights) if self._other_voice_share else None
        return VariedVoices(voices, others, *shares, self.sample_rate, self._sung_share)

    def _with_other_heads(self, heads: list[Head]) -> list[Head]:
        """The first heads repeat until they are as many as the others, so neither set rules."""
        others = self.catalog.other_heads() if self._other_heads else []
        return heads * max(round(len(others) / len(heads)), 1) + others


def _fitted(recipe: SceneRecipe, voices: Voices) -> SceneRecipe:
    """LibriMix is published with two and three talkers, and larger sets are made by few."""
    counts = [count for count in recipe.talkers if count <= voices.most_talkers]
    if not isinstance(voices, LibriMix) or len(counts) in (0, len(recipe.talkers)):
        return recipe
    used = " and ".join(map(str, sorted(set(counts))))
    warn_of_each([f"{voices.name}: has no larger mixtures, so scenes have {used} talkers."])
    return replace(recipe, talkers=counts)
