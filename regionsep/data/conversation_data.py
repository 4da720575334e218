"""What `data=conversations` names: a split's voices, rooms and noise, made into conversations."""

from collections.abc import Mapping
from typing import Any

from regionsep.data.catalog import SPLITS, Catalog
from regionsep.data.conversations import ConversationRecipe, Conversations, read_worn_room
from regionsep.errors import InputError


class ConversationData:
    """For `evaluate`. `conf/data/conversations.yaml` explains each argument."""

    sample_rate = 16_000

    def __init__(
        self,
        root: str | None = None,
        speech: Mapping[str, Any] | None = None,
        heads: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
        worn_room: str | None = None,
        turns: str | None = None,
        eval_seed: int = 0,
        validation_scenes: int = 36,
        test_scenes: int = 72,
        **recipe: Any,
    ) -> None:
        # Without a data folder there are no measured rooms, and the spherical head stands in.
        self.catalog = Catalog(root, speech, heads if root else None, noise=noise)
        self.recipe = ConversationRecipe(**recipe)
        self.worn_room = worn_room
        self.seed = eval_seed
        self.turns = turns
        self.counts = {"validation": validation_scenes, "test": test_scenes}
        if not all(isinstance(count, int) and count > 0 for count in self.counts.values()):
            raise InputError("The number of scenes is not a whole number above zero. Correct it.")

    def conversations(self, split: str) -> Conversations:
        """A split's conversations, through its heads or in the one room that `worn_room` names."""
        catalog = self.catalog
        seed = (self.seed, SPLITS.index(split))
        if self.worn_room is None:
            heads = catalog.heads(split)
            mouths = {}
        else:
            head, mouth = read_worn_room(catalog.locate(self.worn_room), self.sample_rate)
            heads = [head]
            mouths = {head.name: mouth}
        meetings = catalog.meetings(split, self.turns) if self.turns else None
        return Conversations(
            catalog.voices(split),
            heads,
            self.recipe,
            seed,
            catalog.noises(split),
            mouths=mouths,
            meetings=meetings,
        )
