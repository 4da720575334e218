"""Settings as lists, dicts, numbers and strings, which are all that a checkpoint may hold."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def plain_data(value: Any, otherwise: Callable[[Any], Any] = str) -> Any:
    """`otherwise` converts what is no container, number or string."""

    def converted(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        return list(other) if isinstance(other, Sequence) else otherwise(other)

    return json.loads(json.dumps(value, default=converted))
