"""From numbered scenes to batches, across workers and ranks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, DistributedSampler, default_collate

from regionsep.config.plain_data import plain_data
from regionsep.data.scenes import SceneSource
from regionsep.errors import InputError
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, Layout
from regionsep.system.cpu import free_cores, one_thread

Batch = dict[str, Any]
"""`mixture` (batch, 2, time), `targets` (batch, stem, 2, time), and for each clip `known_head`
and `is_grouped`, which says that its targets are groups of talkers and not regions."""
_ROUNDING = 2e-3
"""Noise below this share of the mixture's RMS is what rounding to 16 bits can leave."""
_NO_SETTINGS = ("self", "__class__", "batching")
_SPLITS_OF_STAGE = {"fit": ("train", "validation"), "validate": ("validation",), "test": ("test",)}


def as_batch(batch: Any) -> Batch:
    """A user's own loader may give pairs of mixtures and targets."""
    if isinstance(batch, list | tuple) and len(batch) >= 2:
        return {"mixture": batch[0], "targets": batch[1]}
    if not (isinstance(batch, Mapping) and {"mixture", "targets"} <= batch.keys()):
        raise InputError(
            "A batch is neither a pair nor a dict with `mixture` and `targets`. Make the "
            "dataset give one."
        )
    return dict(batch)


@dataclass(frozen=True)
class Batching:
    batch_size: int = 2
    scenes_per_epoch: int = 1000
    validation_scenes: int = 100
    test_scenes: int = 1200
    workers: int | None = None
    """Processes that make scenes, per rank. None is 0 on a CPU, and the free cores on a GPU."""
    per_talker: bool = False
    """Targets are single talkers instead of regions, for permutation-invariant training."""

    def __post_init__(self) -> None:
        for key in ("batch_size", "scenes_per_epoch", "validation_scenes", "test_scenes"):
            value = getattr(self, key)
            if not isinstance(value, int) or value < 1:
                raise InputError(f"data.{key} is {value!r}. Give a whole number above zero.")


@dataclass(frozen=True)
class NetworkNeeds:
    """What is about to train on a data module, which can shape its targets to that."""

    stems: tuple[str, ...] = ()
    sample_rate: int | None = None
    layout: Layout | None = None
    """These three are known for a model that has trained before."""
    per_talker: bool = False
    needs_regions: bool = False
    microphones: int | None = 2
    """None for a new network that takes as many as the data has."""


class SceneDataset(Dataset[Batch]):
    def __init__(
        self,
        source: SceneSource,
        per_talker: bool = False,
        ambient: bool = False,
        microphones: int = 2,
    ) -> None:
        self.source = source
        self.per_talker = per_talker
        self.ambient = ambient
        self.microphones = microphones

    def __getitem__(self, number: int) -> Batch:
        scene = self.source.scene(number)
        mixture = scene.heard_by(self.microphones)
        targets = scene.images if self.per_talker else scene.targets
        if self.ambient:
            # Rounding is all that is left where targets sum to a stored mixture, and is no target.
            is_heard = scene.noise.std() > _ROUNDING * mixture[:2].std()
            ambient = scene.noise if is_heard else np.zeros_like(scene.noise)
            targets = np.concatenate([targets, ambient[None]])
        fields = {"mixture": mixture, "targets": targets, "known_head": scene.known_head}
        fields["is_grouped"] = scene.group is not None and not self.per_talker
        return {name: torch.as_tensor(value) for name, value in fields.items()}


def collated(scenes: list[Batch]) -> Batch:
    """What decides a step's path is settled here, since reading it back would stop a GPU."""
    batch: Batch = default_collate(scenes)
    batch["known_head"] = batch["known_head"].numpy()  # which Lightning leaves on the host
    if not batch["is_grouped"].any():
        del batch["is_grouped"]
    return batch


class RankScenes(DistributedSampler[int]):
    """This rank's share of `count` scenes, from the one that `first` gives at each epoch's start.

    Training's position comes from the trainer's step count, so a resumed run needs no state of
    ours. Lightning takes a sampler of this class as sharded, and adds none of its own.
    """

    def __init__(self, first: Callable[[], int], count: int, rank: int, ranks: int) -> None:
        self.first = first
        self.places = range(rank, count, ranks)
        self.shuffle = False

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[int]:
        first = self.first()
        return (first + place for place in self.places)


class SceneModule(lightning.LightningDataModule):
    """Loaders for any source of scenes. It shards by rank itself, with no padding."""

    sample_rate: int
    stems: tuple[str, ...]
    layout: Layout | None = None
    """The regions that the stems stand for, which a network that trains on them takes on."""
    microphones = 2
    ears: Sequence[int] = (0, 1)
    """Where the ears lie in the files. In a batch's mixture, they come first."""

    def __init__(self, batching: Batching, arguments: Mapping[str, Any] | None = None) -> None:
        """`arguments` are a subclass's `locals()`, which are logged as hyperparameters."""
        super().__init__()
        self.batching = batching
        if arguments:
            given = {k: x for k, x in arguments.items() if k not in _NO_SETTINGS}
            self.save_hyperparameters(plain_data(given | asdict(batching)))

    @property
    def calibration(self) -> Calibration:
        """Of the device that the scenes come from, where that is known to be odd."""
        return Calibration()

    def adapt_to(self, needs: NetworkNeeds) -> None:
        """A model with an `ambient` stem can train on scenes with no noise, as silence there."""
        if needs.stems == (*self.stems, AMBIENT):
            self.stems = needs.stems

    def scenes(self, split: str) -> SceneSource:
        raise NotImplementedError

    def training_heads(self) -> list[Head]:
        """The heads that a new network may start from, and that `known_head` indexes."""
        raise NotImplementedError

    def training_facts(self) -> dict[str, Any]:
        """What a checkpoint records of the training data. It must hold no path."""
        return {}

    def setup(self, stage: str) -> None:
        """Find the stage's data now, so that what is missing is named before the first step."""
        for split in _SPLITS_OF_STAGE.get(stage, ()):
            if split != "validation" or not self.trainer or self.trainer.limit_val_batches:
                self.scenes(split)

    def train_dataloader(self) -> DataLoader[Batch]:
        trainer = self.trainer
        (rank, ranks) = self._place()
        per_step = self.batching.batch_size * (trainer.accumulate_grad_batches if trainer else 1)
        steps = max(self.batching.scenes_per_epoch // (per_step * ranks), 1)

        def seen() -> int:
            return trainer.global_step * per_step * ranks if trainer else 0

        return self._loader("train", RankScenes(seen, steps * per_step * ranks, rank, ranks))

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._fixed_loader("validation", self.batching.validation_scenes)

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._fixed_loader("test", self.batching.test_scenes)

    def _place(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _fixed_loader(self, split: str, count: int) -> DataLoader[Batch]:
        rank, ranks = self._place()
        if count < ranks:
            raise InputError(
                f"The {split} set has fewer scenes ({count}) than there are processes ({ranks}). "
                f"Raise data.{split}_scenes, or add to its list of pairs."
            )
        return self._loader(split, RankScenes(lambda: 0, count, rank, ranks))

    def _loader(self, split: str, sampler: Any) -> DataLoader[Batch]:
        is_on_cuda = bool(self.trainer and self.trainer.strategy.root_device.type == "cuda")
        workers = self.batching.workers
        if workers is None:
            workers = free_cores(self.trainer.num_devices) if self.trainer and is_on_cuda else 0
        return DataLoader(
            SceneDataset(
                self.scenes(split),
                self.batching.per_talker,
                AMBIENT in self.stems,
                self.microphones,
            ),
            batch_size=self.batching.batch_size,
            sampler=sampler,
            collate_fn=collated,
            num_workers=workers,
            persistent_workers=workers > 0,
            worker_init_fn=one_thread,
            pin_memory=is_on_cuda,
        )
