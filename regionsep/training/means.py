"""Means over scenes that come out the same for any number of processes."""

import math
from collections import defaultdict
from collections.abc import Mapping

import lightning
from torch import distributed


class Means:
    def __init__(self) -> None:
        self._values: dict[str, list[float]] = defaultdict(list)

    def add(self, scores: Mapping[str, float]) -> None:
        """NaN stands for a score that does not apply to this scene."""
        for name, value in scores.items():
            if not math.isnan(value):
                self._values[name].append(value)

    def log(self, module: lightning.LightningModule, prefix: str) -> dict[str, float]:
        """Pool every rank's scenes, log the means and start again. Returns those means."""
        shards = [dict(self._values)] * module.trainer.world_size
        if module.trainer.world_size > 1:
            distributed.all_gather_object(shards, dict(self._values))
        means = {}
        for name in sorted({name for shard in shards for name in shard}):
            values = [value for shard in shards for value in shard.get(name, [])]
            means[name] = math.fsum(values) / len(values)
            module.log(f"{prefix}/{name}", means[name], prog_bar=name == "snri_db", sync_dist=True)
        self._values.clear()
        return means
