"""What steps a causal model, and the engine that does so with ONNX Runtime and no torch."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from regionsep.errors import InputError, first_line
from regionsep.grouping.groups import Grouping, Steering, grouping_of
from regionsep.spatial.regions import AMBIENT, with_ambient
from regionsep.spatial.slots import SLOTS
from regionsep.system.files import require_file
from regionsep.system.onnx_runtime import onnx_session

ONNX_FORMAT_VERSION = 3
_MAX_FILE_BYTES = 2 << 30
"""The most that an ONNX file can hold."""
_GROUPING_KEYS = ("regions", "focus_deg", "width_deg")
NOT_LIVE = (
    "looks at whole clips, so it cannot run live. Use --model streaming, or a model trained or "
    "personalized from it."
)
Advance = Callable[[np.ndarray], np.ndarray]
"""Whole hops of (2, time) audio → (stem, 2, time), `delay` samples late. It keeps its own state."""


class Engine(Protocol):
    sample_rate: int
    stems: tuple[str, ...]
    hop: int
    delay: int
    grouping: Grouping | None
    activity_sum: np.ndarray | None
    """Of each slot over all hops so far, where the engine can tell."""

    def start(self, steering: Steering | None) -> Advance: ...


class OnnxEngine:
    def __init__(self, path: Path, grouping: Grouping | None) -> None:
        content = require_file(path, "an ONNX file", _MAX_FILE_BYTES).read_bytes()
        try:
            self.session = onnx_session(content)
            facts = self.session.get_modelmeta().custom_metadata_map
            if "piece" in facts:
                raise InputError(f"{path}: {NOT_LIVE}")
            version, self.sample_rate, self.hop, self.delay, self.state_size = (
                int(facts[key])
                for key in ("format_version", "sample_rate", "hop", "delay", "state_size")
            )
            self.stems = tuple(map(str, json.loads(facts["stems"])))
            own = {key: json.loads(facts[key]) for key in _GROUPING_KEYS if key in facts}
        except InputError:
            raise
        except Exception as error:  # the runtime has a class for each kind of bad file
            raise InputError(
                f"{path}: is not a regionsep ONNX model ({first_line(error)}). "
                "Make one with `regionsep export`."
            ) from error
        if version > ONNX_FORMAT_VERSION:
            raise InputError(f"{path}: was exported by a later regionsep. Upgrade regionsep.")
        self.takes_owners = any(
            x.name == "owners" for x in self.session.get_overridable_initializers()
        )
        if grouping and not self.takes_owners:
            raise InputError(
                f"{path}: has its regions built in. Export it again, from a model that has slots."
            )
        has_activity = any(one.name == "activity" for one in self.session.get_outputs())
        self.activity_sum = np.zeros(SLOTS) if has_activity else None
        self.grouping = grouping or grouping_of(**own)
        if self.grouping:
            stems = with_ambient(self.grouping.names, AMBIENT in self.stems)
            self.state_size += 2 * self.delay * (len(stems) - len(self.stems))
            self.stems = stems

    def start(self, steering: Steering | None) -> Advance:
        """A new stream, with an empty state. `steering` gives the owners at each hop."""
        inputs = {"state": np.zeros(self.state_size, dtype=np.float32)}
        outputs = ["stems", "next_state"]
        if self.activity_sum is not None:
            outputs.append("activity")

        def advance(samples: np.ndarray) -> np.ndarray:
            pieces = []
            for start in range(0, samples.shape[-1], self.hop):
                inputs["samples"] = np.ascontiguousarray(samples[:, start : start + self.hop])
                if steering:
                    inputs["owners"] = steering.owners
                stems, inputs["state"], *activity = self.session.run(outputs, inputs)
                if steering:
                    steering.hear(*activity)
                if activity:
                    self.activity_sum += activity[0]
                if not np.isfinite(stems).all():  # or the state would keep it for good
                    stems = np.zeros_like(stems)
                    inputs["state"] = np.zeros_like(inputs["state"])
                pieces.append(stems)
            return np.concatenate(pieces, axis=-1)

        return advance
