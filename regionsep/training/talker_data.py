"""Batches for the talker detector and the voice encoder, from examples that are kept on disk."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from regionsep import registry
from regionsep.data.conversations import Conversation
from regionsep.data.module import SupervisedData
from regionsep.data.turn_taking import Meetings
from regionsep.data.voices import Corpus
from regionsep.diarization.grid import SAMPLE_RATE
from regionsep.diarization.networks import tracking_network
from regionsep.diarization.voice_encoder import COHORT_SIZE, speech_power
from regionsep.errors import InputError
from regionsep.models.steered.offline.network import WienerNet
from regionsep.system.files import atomic, files_facts
from regionsep.training import talker_examples
from regionsep.training.talker_examples import SPEEDS, Cast, Example
from regionsep.training.voice_imitation import as_separated, coloured, spectrogram

_CROP_STEPS = 96
"""The length of a detector's example, in steps of the grid."""
_VOICE_FRAMES = (12, 48)
"""The range of a voice example's length, in frames of the encoder."""
_MOST_SESSIONS = 2400
"""How many separated voices the whitening is fitted on, which bounds its time and memory."""
_COHORT_SECONDS = 30
"""Of each speaker in the cohort, which is as much as users are asked to give for a profile."""

_EXAMPLES_VERSION = 2
"""Raise this when the code makes other examples, so that the stored ones are not taken."""

_NOT_IN_EXAMPLES = ("seed", "workers", "cache_megabytes")
"""Settings that change no example. Runs with other seeds share them, and draw other batches."""


class TalkerData(lightning.LightningDataModule):
    """`conf/data/talkers.yaml` explains the arguments. The rest are those of `SupervisedData`."""

    def __init__(
        self,
        folder: str,
        analyser: str,
        turns: str | None,
        examples: int,
        batch_size: int,
        scenes_per_epoch: int,
        validation_scenes: int,
        test_scenes: int,
        **scenes: Any,
    ) -> None:
        super().__init__()
        self.source = SupervisedData(**scenes)
        self._parent = Path(folder)
        self._settings = {key: x for key, x in scenes.items() if key not in _NOT_IN_EXAMPLES}
        self._folders: dict[str, Path] = {}
        self.analyser = analyser
        self.numbers = {
            "validation": range(validation_scenes),
            "train": range(validation_scenes, validation_scenes + examples),
            "test": range(test_scenes),
        }
        self.turns = turns
        self.batch_size = batch_size
        self.scenes_per_epoch = scenes_per_epoch

    def cast(self, split: str) -> Cast:
        catalog = self.source.catalog
        others = catalog.other_voice_files(split).values() if split == "train" else ()
        speeds = SPEEDS if split == "train" else (1.0,)
        if not isinstance(voices := catalog.voices(split), Corpus):
            raise InputError("This speech is not listed by speaker. Set data.speech to a folder.")
        return Cast([*voices.files, *others], catalog.cache, speeds)

    def training_facts(self) -> dict[str, Any]:
        speech = files_facts(self.cast("train").paths)
        return self.source.training_facts() | {"speech": speech}

    def prepare_data(self) -> None:
        """An example that is there stays, so this resumes, and runs can share the folder."""
        is_testing = self.trainer is not None and self.trainer.testing
        for split in ["test"] if is_testing else ["validation", "train"]:
            missing = [(n, x) for n, x in self._paths(split).items() if not x.exists()]
            source = self.source.scenes(split)
            cast = self.cast(split)
            meetings = self._meetings(split) if missing else None
            plan = self.plan()
            for number, path in tqdm(missing, f"Analysing ({split})", disable=None, leave=False):
                talk = talker_examples.training_conversation(source, cast, meetings, number, plan)
                example = self.example_of(self._analyser, talk, cast.people, split, number)
                with atomic(path) as draft, draft.open("wb") as file:
                    torch.save(example, file)

    def plan(self) -> talker_examples.Plan:
        return talker_examples.short_talk

    def example_of(
        self, network: WienerNet, talk: Conversation, people: Sequence[int], split: str, number: int
    ) -> tuple[Any, ...]:
        return tuple(talker_examples.example_of(network, talk, people))

    def stored(self, split: str) -> Iterator[tuple[Any, ...]]:
        return (torch.load(path, weights_only=True) for path in self._paths(split).values())

    def examples(self, split: str) -> Iterator[Example]:
        return (Example(*one) for one in self.stored(split))

    def train_dataloader(self) -> Any:
        """Each batch depends on the seed and on its number in the whole run, over all ranks."""
        trainer = self.trainer
        assert trainer
        per_step = trainer.accumulate_grad_batches
        steps = max(self.scenes_per_epoch // (self.batch_size * per_step * trainer.world_size), 1)

        def batches() -> Iterator[Any]:
            first = trainer.global_step * per_step
            for place in range(first, first + steps * per_step):
                number = place * trainer.world_size + trainer.global_rank
                seed = np.random.SeedSequence([self.source.seed, number]).generate_state(1)
                torch.manual_seed(int(seed[0]))
                yield self.training_batch()

        return _Epoch(batches, steps * per_step)

    def val_dataloader(self) -> Any:
        return self.fixed_batches("validation")

    def test_dataloader(self) -> Any:
        return self.fixed_batches("test")

    def training_batch(self) -> Any:
        """Drawn with torch's global generator."""
        raise NotImplementedError

    def fixed_batches(self, split: str) -> Any:
        raise NotImplementedError

    @cached_property
    def _analyser(self) -> WienerNet:
        return tracking_network(registry.load(self.analyser))

    def _meetings(self, split: str) -> Meetings | None:
        catalog = self.source.catalog
        return catalog.meetings(split, self.turns) if self.turns and catalog.root else None

    def _paths(self, split: str) -> dict[int, Path]:
        if split not in self._folders:
            self._folders[split] = self._parent / f"{split}-{self._checksum(split)}"
        return {x: self._folders[split] / f"{x:05}.pt" for x in self.numbers[split]}

    def _checksum(self, split: str) -> str:
        """Of all that a split's examples are made from, so that no other run's are taken."""
        source = self.source.scenes(split)
        meetings = self._meetings(split)
        files = [*self.cast(split).paths, *source.voices.paths]
        files += meetings.files if meetings else []
        files += source.noises.paths
        states = [(str(x.absolute()), x.stat().st_size, x.stat().st_mtime_ns) for x in files]
        made_by = (_EXAMPLES_VERSION, type(self).example_of.__qualname__)
        digest = hashlib.sha256(ascii((made_by, self._settings, states)).encode())
        for head in source.heads:
            digest.update(head.hrirs.tobytes())
        for weight in self._analyser.state_dict().values():
            digest.update(weight.numpy().tobytes())
        return digest.hexdigest()[:16]


class _Epoch:
    """Batches that are drawn anew for each epoch, with a length for Lightning."""

    def __init__(self, batches: Callable[[], Iterable[Any]], length: int) -> None:
        self._batches = batches
        self._length = length

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Any]:
        return iter(self._batches())


def _crop(values: Tensor, length: int) -> Tensor:
    """Of (channel, time, ...)."""
    start = int(torch.randint(values.shape[1] - length + 1, ()))
    return values[:, start : start + length].float()


class DetectorData(TalkerData):
    @cached_property
    def _grids(self) -> list[Tensor]:
        return [example.grid for example in self.examples("train")]

    def training_batch(self) -> Tensor:
        chosen = torch.randint(len(self._grids), (self.batch_size,))
        crops = (_crop(self._grids[i], _CROP_STEPS) for i in chosen)
        return torch.stack([x.flip(2) if torch.rand(()) < 0.5 else x for x in crops])

    def fixed_batches(self, split: str) -> Any:
        grids = [example.grid.float() for example in self.examples(split)]
        return torch.utils.data.DataLoader(grids, self.batch_size)  # type: ignore[arg-type]


class VoiceData(TalkerData):
    """Half of a batch was separated from conversations, and the other half only imitates that."""

    @cached_property
    def clean(self) -> list[Tensor]:
        """For each person."""
        files = self.cast("train").files
        cache = self.source.catalog.cache
        speech = (np.concatenate([cache.get(x, at_zero_lufs=True) for x in own]) for own in files)
        return [spectrogram(one, speed, _VOICE_FRAMES[1]) for one in speech for speed in SPEEDS]

    @cached_property
    def _separated(self) -> list[tuple[Tensor, int]]:
        return self._voices("train")

    @cached_property
    def cohort(self) -> list[list[Tensor]]:
        """For each of the first speakers, their (band, frame) power when dry and in a room."""
        rng = np.random.default_rng(0)
        scenes = self.source.scenes("train")
        cache = self.source.catalog.cache
        powers = []
        for files in self.cast("train").files[:COHORT_SIZE]:
            speech = np.concatenate([cache.get(x, at_zero_lufs=True) for x in files])
            dry = speech[: _COHORT_SECONDS * SAMPLE_RATE]
            kinds = dry[None], talker_examples.in_a_room(dry, scenes, rng)
            powers.append([speech_power(heard) for heard in kinds])
        return powers

    @cached_property
    def sessions(self) -> tuple[Tensor, Tensor]:
        """The longest voices as (session, excerpt, band, frame) power, and whose they are."""
        longest = sorted(self._separated, key=lambda one: -one[0].shape[1])[:_MOST_SESSIONS]
        excerpts = min(longest[-1][0].shape[1] // _VOICE_FRAMES[1], 3)
        power = torch.stack([voice[:, : excerpts * _VOICE_FRAMES[1]] for voice, _ in longest])
        people = torch.tensor([who for _, who in longest])
        return power.unflatten(2, (excerpts, -1)).transpose(1, 2), people

    def _voices(self, split: str) -> list[tuple[Tensor, int]]:
        pairs = (
            x for one in self.examples(split) for x in zip(one.voices, one.people, strict=True)
        )
        return [(voice, who) for voice, who in pairs if voice.shape[1] >= _VOICE_FRAMES[1]]

    def training_batch(self) -> tuple[Tensor, Tensor]:
        frames = int(torch.randint(*_VOICE_FRAMES, ()))
        half = -(-self.batch_size // 2)
        odds = torch.tensor([one.shape[1] ** 0.5 for one in self.clean])
        people = torch.multinomial(odds, half, replacement=True).tolist()
        clean = torch.stack([_crop(self.clean[who], frames) for who in people])
        real = [self._separated[i] for i in torch.randint(len(self._separated), (half,))]
        separated = coloured(torch.stack([_crop(voice, frames) for voice, _ in real]))
        power = torch.cat([as_separated(clean, clean.roll(1, 0)), separated])
        return power, torch.tensor([*people, *(who for _, who in real)])

    def fixed_batches(self, split: str) -> Any:
        voices = self._voices(split)
        frames = _VOICE_FRAMES[1]
        batch = (
            torch.stack([voice[:, :frames].float() for voice, _ in voices]),
            torch.tensor([who for _, who in voices]),
        )
        return _Epoch(lambda: [batch], 1)
