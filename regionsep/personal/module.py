"""The self-supervised data module. It sees recordings and nothing else."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from regionsep.data.loading import Batching, SceneModule
from regionsep.data.scenes import SceneRecipe, SceneSource
from regionsep.errors import InputError, warn_of_each
from regionsep.personal.adaptation_set import AdaptationSet, make_adaptation_set
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.personal.harvest import harvest
from regionsep.personal.harvest_summary import advice
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, region_names
from regionsep.system.files import files_facts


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
        second_opinion: str | None = None,  # ignored, and accepted for older configs
        talkers: Sequence[int] = (2, 3, 4, 5),
        train_seconds: float = 2.5,
        eval_seconds: float = 3.0,
        seed: int = 0,
        **batching: Any,
    ) -> None:
        super().__init__(Batching(**batching), locals())
        self.folder = Path(bank)
        self.preset = preset
        self.render = render
        self.seed = seed
        self.recordings = [recordings] if isinstance(recordings, str) else list(recordings)
        self.recipe = SceneRecipe(eval_seconds, talkers)
        self.train_seconds = train_seconds
        self.stems = region_names(3) + (AMBIENT,) * ambient

    def prepare_data(self) -> None:
        """Stage 1, on one process while the others wait. They then find its sources in the bank."""
        _ = self.adaptation

    @cached_property
    def adaptation(self) -> AdaptationSet:
        """Runs stage 1. Each process may: the writes are atomic, and the same in all of them."""
        result = harvest(self.recordings, self.folder, self.preset)
        warn_of_each(result.errors)
        if problem := advice(result.bank):
            raise InputError(f"{', '.join(self.recordings) or self.folder}: {problem}")
        return make_adaptation_set(result.bank, self.render)

    @property
    def calibration(self) -> Calibration:
        return self.adaptation.bank.calibration

    def training_facts(self) -> dict[str, Any]:
        return {"sources": files_facts(self.folder / one.file for one in self.adaptation.train)}

    def training_heads(self) -> list[Head]:
        return [self.adaptation.head] if self.adaptation.head else []

    def scenes(self, split: str) -> SceneSource:
        if split != "train":
            return self.adaptation.held_back_scenes(self.recipe)
        recipe = replace(self.recipe, seconds=self.train_seconds)
        return self.adaptation.training_scenes(recipe, AMBIENT in self.stems, self.seed)
