"""The few thresholds of clustering. `conf/tracking/default.yaml` says what each one does."""

from dataclasses import dataclass, fields

from regionsep.errors import InputError


@dataclass(frozen=True)
class Tracking:
    """`benchmarks/clustering.py --fit` fits them on validation conversations."""

    same_person: float = 0.5
    brief_seconds: float = 4.0
    least_speech_seconds: float = 0.8
    no_speech: float = 0.9
    wearer: float = 0.7

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            most = 3600 if field.name.endswith("_seconds") else 1
            if isinstance(value, bool) or not (
                isinstance(value, int | float) and 0 <= value <= most
            ):
                raise InputError(f"{field.name} is {value!r}. Give a number from 0 to {most}.")
