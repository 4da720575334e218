"""A user's choices for a job, as plain data. A contradiction among them is refused at once."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from omegaconf import OmegaConf
from torch import nn

from regionsep import registry
from regionsep.diarization.encoders import file_of
from regionsep.diarization.result import MOST_TALKERS
from regionsep.diarization.settings import Tracking
from regionsep.dsp.loudness import check_target
from regionsep.errors import InputError
from regionsep.grouping.groups import Grouping
from regionsep.system.files import PathLike, files_under, require_file


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """Which separator runs, what it is told, and where it runs. `regionsep.load` explains them."""

    model: registry.Model | None = None
    hrtf: PathLike | None = None
    directions: Sequence[float] | None = None
    device: str = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.model, nn.Module | str | os.PathLike | None):
            raise InputError(
                f"The model is {self.model!r}. Give a name, a path or a module. A number of "
                "talkers goes to `talkers`, or to `remix` as count=."
            )


@dataclass(frozen=True, kw_only=True)
class TalkerOptions:
    """What a user knows of the people in a recording."""

    count: int | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    """A new name for some of the tracks."""
    turns: Path | None = None
    """A file that says who speaks when."""
    voices: Path | None = None
    """A folder of known people."""
    usual_voices: Path | None = None
    """It stands in for `voices`, but does not make a job go by talker."""
    present: Sequence[str] | None = None
    """Those of the known people who came. Nobody else's name is given."""
    voice_encoder: PathLike | None = None
    """A speaker model's file or hub address, in place of the separator's own encoder."""
    usual_voice_encoder: PathLike | None = None
    """It stands in for `voice_encoder`, but does not make a job go by talker."""
    tracking: Tracking = Tracking()

    def __post_init__(self) -> None:
        if self.present is not None and (isinstance(self.present, str) or not self.present):
            raise InputError(f"present is {self.present!r}. Give a list of names, or none.")
        if self.present and not (self.voices or self.usual_voices):
            raise InputError("--present picks among known people. Give --voices too.")
        count = self.count
        if isinstance(count, nn.Module | str | os.PathLike):
            shown = "a module" if isinstance(count, nn.Module) else repr(count)
            raise InputError(
                f"The number of talkers is {shown}. Give 1 to {MOST_TALKERS}, and any model as "
                "model=."
            )
        if count is not None and (
            isinstance(count, bool) or count not in range(1, MOST_TALKERS + 1)
        ):
            raise InputError(
                f"The number of talkers is {count!r}. Give 1 to {MOST_TALKERS}, or none."
            )

    @property
    def speaker_model(self) -> PathLike | None:
        return self.voice_encoder or self.usual_voice_encoder

    def flags_by_talker(self) -> list[str]:
        """The command's flags for those choices that make a job go by talker."""
        choices = {
            "--turns": self.turns,
            "--voices": self.voices,
            "--present": self.present,
            "--voice-encoder": self.voice_encoder,
            "--tracking": self.tracking != Tracking(),
        }
        return [flag for flag, choice in choices.items() if choice]

    def require_one_recording(self, inputs: Sequence[Path]) -> None:
        """Turns and new names hold for one recording only."""
        if self.turns and len(inputs) > 1:
            raise InputError(
                f"{self.turns}: cannot serve {len(inputs)} recordings. Run them one at a time, or "
                "add --join if they are one take."
            )
        if self.names and len(inputs) > 1:
            raise InputError(
                f"--name cannot serve {len(inputs)} recordings, since {next(iter(self.names))} is "
                "another person in each. Run them one at a time, or use --voices."
            )


@dataclass(frozen=True, kw_only=True)
class SplitOptions:
    """How a recording is split into stems."""

    model: ModelOptions = ModelOptions()
    grouping: Grouping | None = None
    """Regions of the user's own, or a focus. None stands for the model's own regions."""
    by: str | None = None
    """`region`, `talker`, or None where the user has not said."""
    talkers: TalkerOptions = TalkerOptions()
    dry: bool = False

    def __post_init__(self) -> None:
        if self.by not in (None, "region", "talker"):
            raise InputError(f"There is no separating by {self.by!r}. Use region or talker.")
        if self.by == "region" and self.is_by_talker:
            flag = self.talkers.flags_by_talker()[0]
            raise InputError(f"{flag} gives a track per talker. Leave out --by.")
        if self.is_by_talker and self.grouping:
            raise InputError(
                "--by talker finds the directions itself. Leave out --regions and --focus."
            )

    @property
    def is_by_talker(self) -> bool:
        return self.by == "talker" or bool(self.talkers.flags_by_talker())

    @property
    def voices_folder(self) -> Path | None:
        if not self.is_by_talker:
            return None
        return self.talkers.voices or self.talkers.usual_voices

    @property
    def files(self) -> list[Path]:
        """Those that its results depend on."""
        files = registry.files_of(self.model.model, self.model.hrtf)
        if self.talkers.turns:
            files.append(self.talkers.turns)
        if self.is_by_talker and self.talkers.speaker_model:
            files.append(file_of(self.talkers.speaker_model))
        if self.voices_folder:
            files += files_under(self.voices_folder)
        return files

    def flags_given(self) -> list[str]:
        """The command's flags for those choices that only a new separation can heed."""
        choices = {
            "--model": self.model.model,
            "--regions or --focus": self.grouping,
            "--directions": self.model.directions,
            "--talkers": self.talkers.count,
            "--name": self.talkers.names or None,
            "--dry": self.dry or None,
        }
        given = [flag for flag, choice in choices.items() if choice is not None]
        return given + self.talkers.flags_by_talker()


@dataclass(frozen=True, kw_only=True)
class MixOptions:
    """How stems are mixed into one sound. `regionsep.remix` explains them."""

    gains_db: Mapping[str, float] = field(default_factory=dict)
    moves_deg: Mapping[str, float] = field(default_factory=dict)
    tolerance_deg: float = 10.0
    even: bool = False
    loudness_lufs: float | None = None
    stems: Path | None = None
    """A folder that `separate` wrote, to use in place of separating."""
    mono: bool = False

    def __post_init__(self) -> None:
        if self.mono and self.moves_deg:
            raise InputError("One channel has no directions. Leave out --move or --mono.")
        if self.loudness_lufs is not None:
            check_target(self.loudness_lufs)


def read_tracking(path: PathLike | None) -> Tracking:
    """The thresholds in a YAML file. Any that it leaves out keep their defaults."""
    if path is None:
        return Tracking()
    from regionsep.config.yaml_files import read_yaml  # Hydra takes long to load

    content, _ = read_yaml(require_file(Path(path), "a YAML file"))
    given = OmegaConf.to_container(content)
    names = [one.name for one in fields(Tracking)]
    if not isinstance(given, dict) or not {*given} <= {*names}:
        raise InputError(f"{path}: holds other settings. Give lines for {', '.join(names)}.")
    try:
        return Tracking(**{str(name): value for name, value in given.items()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
