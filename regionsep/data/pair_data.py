"""The data module for mixtures and targets that are already on disk."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from regionsep.data.loading import Batching, NetworkNeeds, SceneModule
from regionsep.data.pair_checks import check_pairs
from regionsep.data.pair_list import PairList, read_pairs
from regionsep.data.pairs import PairScenes, read_pair
from regionsep.errors import InputError, warn_of_each
from regionsep.spatial.head import Head
from regionsep.spatial.regions import (
    AMBIENT,
    THREE_REGIONS,
    Layout,
    layout_named,
    unplaced_layout,
    with_ambient,
)
from regionsep.system.files import files_facts


def regions_of(listed: PairList, boundaries_deg: Sequence[float] | None) -> Layout | None:
    """The layout, if the targets are regions or have the angles to be summed into regions."""
    wanted = THREE_REGIONS if boundaries_deg is None else Layout.between(boundaries_deg)
    if {*listed.names} <= {*wanted.names} or (listed.has_angles and listed.are_talkers):
        return wanted
    return layout_named(listed.names)


class PairData(SceneModule):
    """`conf/data/pairs.yaml` explains each argument."""

    def __init__(
        self,
        train: str | None = None,
        validation: str | None = None,
        test: str | None = None,
        sample_rate: int = 16_000,
        boundaries_deg: Sequence[float] | None = None,
        ambient: bool | None = None,
        train_seconds: float = 3.0,
        eval_seconds: float = 4.0,
        seed: int = 0,
        ears: Sequence[int] | None = None,
        **batching: Any,
    ) -> None:
        super().__init__(Batching(**batching), locals())
        if train is None:
            raise InputError(
                "data=pairs needs a list. Give data.train=LIST.csv to train, or pairs=LIST.csv "
                "to evaluate."
            )
        given = {"train": train, "validation": validation, "test": test}
        self._lists = {key: read_pairs(str(x), ears) for key, x in given.items() if x is not None}
        self.ears = ears or (0, 1)
        self.sample_rate = sample_rate
        self._boundaries_deg = boundaries_deg
        self._ambient = ambient
        self._seconds = (train_seconds, eval_seconds)
        self._seed = seed
        self.adapt_to(NetworkNeeds(per_talker=self.batching.per_talker))

    def adapt_to(self, needs: NetworkNeeds) -> None:
        """Take the regions, the rate and the `ambient` stem from a network that has its own."""
        listed = self._lists["train"]
        regions = self._regions_for(needs)
        self.layout = regions
        self._stem_layout = regions or unplaced_layout(listed.names)
        if needs.stems:
            has_ambient = AMBIENT in needs.stems
        elif self._ambient is None:
            has_ambient = listed.lists_noise and not needs.per_talker
        else:
            has_ambient = self._ambient
        self.stems = with_ambient(self._stem_layout.names, has_ambient)
        self.sample_rate = needs.sample_rate or self.sample_rate
        self.microphones = needs.microphones or self._channels()
        counts = {
            f"{split}_scenes": min(len(x.pairs), getattr(self.batching, f"{split}_scenes"))
            for split, x in self._lists.items()
            if split != "train"
        }
        self.batching = replace(self.batching, per_talker=needs.per_talker, **counts)

    def _channels(self) -> int:
        """Of the first mixture."""
        listed = self._lists["train"]
        return len(read_pair(listed, listed.pairs[0], self.sample_rate, seconds=0.1)[0])

    def _regions_for(self, needs: NetworkNeeds) -> Layout | None:
        if needs.per_talker:
            return None
        listed = self._lists["train"]
        edges = self._boundaries_deg
        regions = regions_of(listed, edges)
        if needs.layout and edges is None:
            if not regions or regions.names == needs.layout.names or listed.are_talkers:
                return needs.layout
        if regions is None and (needs.needs_regions or listed.are_talkers):
            return THREE_REGIONS if edges is None else Layout.between(edges)
        return regions

    @cached_property
    def _checked(self) -> dict[str, PairList]:
        train = self._lists["train"]
        doubts = []
        mixtures = {train.paths(pair)[0] for pair in train.pairs}
        for split, listed in self._lists.items():
            check_pairs(listed)
            if split != "train" and listed.names != train.names:
                if not (listed.are_talkers and train.are_talkers):
                    raise InputError(
                        f"{listed.pairs[0].place}: has the targets {', '.join(listed.names)}, and "
                        f"data.train has {', '.join(train.names)}. Give both the same columns."
                    )
            seen = (x for x in listed.pairs if listed.paths(x)[0] in mixtures)
            if split != "train" and (pair := next(seen, None)):
                doubts.append(str(pair.error("the mixture is in training too", "Hold it out")))
        if not ({*train.names} <= {*self._stem_layout.names} or train.has_angles):
            doubts.append(
                f"{train.folder}: its pairs have no angles, so each target goes to the region that "
                "its own ITD shows. Add angles to the list to be exact."
            )
        warn_of_each(doubts)
        return self._lists

    def scenes(self, split: str) -> PairScenes:
        if split not in self._lists:
            raise InputError(
                f"data.{split} is not set. Give it a list of pairs that training does not see."
            )
        is_training = split == "train"
        seconds = self._seconds[not is_training]
        seed = self._seed if is_training else None
        return PairScenes(self._checked[split], self._stem_layout, self.sample_rate, seconds, seed)

    def training_facts(self) -> dict[str, Any]:
        listed = self._lists["train"]
        files = (Path(path) for pair in listed.pairs for path in listed.paths(pair))
        return {"pairs": len(listed.pairs), "sound": files_facts(files)}

    def training_heads(self) -> list[Head]:
        return []
