"""The public functions. They only gather their arguments, and call the pipelines.

Audio is a file's path, or (2, time) samples with the left ear first, as an array or a tensor.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from torch import nn

from regionsep import registry
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.groups import grouping_of
from regionsep.io import recording as recordings
from regionsep.io.recording import Reading, Recording
from regionsep.live.stream import Stream as Stream
from regionsep.models.architectures import register as register
from regionsep.models.plain import Plain
from regionsep.pipelines.batch import output_folders
from regionsep.pipelines.options import (
    MixOptions,
    ModelOptions,
    SplitOptions,
    TalkerOptions,
    read_tracking,
)
from regionsep.pipelines.remix import remix_array, remix_file
from regionsep.pipelines.separate import Separated, separate_into
from regionsep.pipelines.splitting import Models, split_recording
from regionsep.pipelines.stem_files import StemFormat
from regionsep.pipelines.transcribe import Transcriber
from regionsep.registry import Model
from regionsep.separator import Separator
from regionsep.spatial.listener_head import load_listener_head
from regionsep.system.files import PathLike
from regionsep.transcription.words import Transcript

if TYPE_CHECKING:
    from regionsep.personal.personalize import Personalized


def load(
    model: PathLike | None = None,
    *,
    hrtf: PathLike | None = None,
    directions: Sequence[float] | None = None,
) -> Separator:
    """An `nn.Module` from (batch, 2, time) to (batch, stems, 2, time), in evaluation mode.

    It has `sample_rate` and `stems`. A checkpoint of your own network gives your own class.

    Args:
        model: a shipped model's name, a classical method's name, a checkpoint, a run folder, or
            a published model: a folder, or `hf://owner/name[@revision]`.
            A name wins over a file of the same name; write `./name` for the file.
        hrtf: a SOFA or CIPIC MATLAB file with the listener's measured head.
        directions: the talkers' azimuths in degrees (+90 is left), for classical methods.
    """
    separator = registry.load(model, hrtf=hrtf, directions=directions)
    return cast(Separator, separator.core) if isinstance(separator, Plain) else separator


def open_recording(
    path: PathLike,
    right: PathLike | None = None,
    *,
    channels: Sequence[int] | None = None,
    tracks: Sequence[int] | None = None,
    fix_ears: bool | None = None,
    following: Sequence[PathLike] = (),
) -> Recording:
    """A checked file, to give as `audio` where a plain path does not say enough.

    Args:
        right: the right ear's mono file, if `path` is the left ear's.
        channels: the left and right ears among more channels, counted from zero.
        tracks: the sound track, or a mono track for each ear, counted from one.
        fix_ears: by default, an ear that is surely inverted or late is corrected. True corrects
            doubtful ones too, and mid and side. False corrects nothing.
        following: the files in which the same take goes on, as with `--join`.
    """
    later = [(Path(one), Reading(channels, tracks, fix_ears)) for one in following]
    reading = Reading(channels, tracks, fix_ears, _path(right), later)
    return recordings.open_recording(path, reading)


def separate(
    audio: Any,
    sample_rate: int | None = None,
    model: Model | None = None,
    *,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
    dry: bool = False,
    device: str = "auto",
    out: PathLike | None = None,
    **files: Any,
) -> dict[str, Any]:
    """Each stem by name, as (2, time) float32 at the input's rate and length.

    Args:
        audio: a path, or (2, time) samples with the left ear first, at any level.
        sample_rate: of samples, from 8 to 384 kHz.
        model: what `load` takes or gives, or a module of your own.
        regions: in place of the model's own, as in `{"guest": (10, 40)}`. The angles are lateral,
            and +90 is left. What no region covers is `rest`.
        focus_deg: follow the talker nearest to this angle. The stems are `focus`, `rest` and, if
            the model has it, `ambient`.
        width_deg: the focus's whole width; 30 by default.
        dry: keep only the direct sound in each stem. The room and the noise go to `ambient`.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        out: write the stems into `out/<the input's name>` as the command does, in flat memory,
            and return their paths. Samples go by the name `audio`.
        **files: with `out`, the command's `format`, `bits`, `mono` and `report`.
    """
    options = SplitOptions(
        model=ModelOptions(model=model, device=device),
        grouping=grouping_of(regions, focus_deg, width_deg),
        dry=dry,
    )
    models = Models(options)
    reading = Reading().for_microphones(models.separator.microphones, models.separator.ears)
    return _separated(options, _recording(audio, sample_rate, reading), out, files, models).stems


@dataclass(frozen=True, eq=False)
class Talkers:
    tracks: dict[str, Any]
    """For `talker-1` and so on, `wearer` if they speak, and `ambient`: as `separate` gives them."""
    turns: dict[str, list[tuple[float, float]]]
    """For each talker, the start and end of each turn, in seconds."""
    directions: dict[str, list[tuple[float, float]]]
    """For each talker, times in seconds with their lateral angle then; +90 is left."""


def talkers(
    audio: Any,
    sample_rate: int | None = None,
    count: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
    turns: PathLike | None = None,
    voices: PathLike | None = None,
    present: Sequence[str] | None = None,
    voice_encoder: PathLike | None = None,
    tracking: PathLike | None = None,
    dry: bool = False,
    model: Model | None = None,
    device: str = "auto",
    out: PathLike | None = None,
    **files: Any,
) -> Talkers:
    """A track for each talker, and who spoke when. The tracks sum to the input.

    Args:
        count: how many people speak, the wearer included. By default they are counted.
        names: for the tracks, as in `{"talker-1": "Host"}`.
        turns: a file that says who speaks when, for all of the audio or for a part.
        voices: a folder from `regionsep voices add`. Those people's tracks take their names.
        present: the names of those of them who came. Nobody else is looked for.
        voice_encoder: a speaker model in ONNX, as a file or `hf://owner/name`, in place of ours.
        tracking: a YAML file with other thresholds for clustering.
        dry: as for `separate`.
        model: `general`, which is the default, or a model trained or personalized from it.
        out: as for `separate`, like `files`. The files of turns are written too.
    """
    options = SplitOptions(
        model=ModelOptions(model=model, device=device),
        by="talker",
        talkers=_talker_options(count, names, turns, voices, present, voice_encoder, tracking),
        dry=dry,
    )
    tracks, diarization = _separated(options, _recording(audio, sample_rate), out, files)
    found = diarization.talkers if diarization else []
    return Talkers(tracks, {x.name: x.turns for x in found}, {x.name: x.directions for x in found})


def remix(
    audio: Any,
    sample_rate: int | None = None,
    model: Model | None = None,
    *,
    gains_db: Mapping[str, float] | None = None,
    moves_deg: Mapping[str, float] | None = None,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
    by: str | None = None,
    count: int | None = None,
    names: Mapping[str, str] | None = None,
    turns: PathLike | None = None,
    voices: PathLike | None = None,
    present: Sequence[str] | None = None,
    voice_encoder: PathLike | None = None,
    tracking: PathLike | None = None,
    dry: bool = False,
    mono: bool = False,
    even: bool = False,
    loudness_lufs: float | None = None,
    stems: PathLike | None = None,
    hrtf: PathLike | None = None,
    tolerance_deg: float = 10.0,
    device: str = "auto",
    out: PathLike | None = None,
) -> Any:
    """The audio with a gain, or a new azimuth, for some stems. It may exceed full scale.

    Args:
        gains_db: by stem, as in `{"left": -20}`. The others stay as they are, except that a
            focus turns all other stems down by 20 dB, and `dry` does so with `ambient`.
        moves_deg: by stem, the azimuth at which to render it; +90 is left.
        regions: as for `separate`, like `focus_deg`, `width_deg` and `dry`.
        mono: give (1, time) audio, with the ears of each voice aligned before they are summed.
        by: `region` or `talker`. `count`, `names`, `turns`, `voices`, `present`, `voice_encoder`
            and `tracking` are as for `talkers`.
        even: bring the talkers to one loudness. Unless told otherwise, it then goes by talker.
        loudness_lufs: of the whole, such as -16, with true peaks limited to -1 dB.
        stems: a folder that `separate` wrote, to use in place of separating.
        hrtf: the listener's measured head, for separating and for moving. A model from `load`
            brings its own.
        tolerance_deg: warn when a moved stem would be further off than this.
        out: write this sound or video file as the command does, in flat memory, and return its
            path. It is turned down if it would clip.
    """
    splitting = SplitOptions(
        model=ModelOptions(model=model, hrtf=hrtf, device=device),
        grouping=grouping_of(regions, focus_deg, width_deg),
        by=by,
        talkers=_talker_options(count, names, turns, voices, present, voice_encoder, tracking),
        dry=dry,
    )
    mix = MixOptions(
        gains_db=gains_db or {},
        moves_deg=moves_deg or {},
        tolerance_deg=tolerance_deg,
        even=even,
        loudness_lufs=loudness_lufs,
        stems=_path(stems),
        mono=mono,
    )
    recording = _recording(audio, sample_rate)
    if out is None:
        return remix_array(recording, splitting, mix)
    remix_file(recording, splitting, mix, Path(out))
    return Path(out)


def transcribe(
    audio: Any,
    sample_rate: int | None = None,
    count: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
    turns: PathLike | None = None,
    voices: PathLike | None = None,
    present: Sequence[str] | None = None,
    voice_encoder: PathLike | None = None,
    tracking: PathLike | None = None,
    recognizer: PathLike | None = None,
    language: str | None = None,
    model: Model | None = None,
    device: str = "auto",
    out: PathLike | None = None,
) -> Transcript:
    """Who said what, with a time for each word. It needs the extra `transcribe`.

    Args:
        count: as for `talkers`, like `names`, `turns`, `voices`, `present`, `voice_encoder`,
            `tracking` and `model`.
        recognizer: a Whisper model on the Hugging Face hub, or a folder with one.
        language: such as `en` or `de`. By default each talker's own is detected.
        out: also write the transcript's files into `out/<the input's name>` as the command does.
            It then uses the tracks and the corrections that are there.
    """
    options = SplitOptions(
        model=ModelOptions(model=model, device=device),
        by="talker",
        talkers=_talker_options(count, names, turns, voices, present, voice_encoder, tracking),
    )
    transcriber = Transcriber(options, os.fspath(recognizer or "") or None, language)
    recording = _recording(audio, sample_rate)
    if out is None:
        return transcriber(recording)
    return transcriber.into(recording, _folder(recording, out)).transcript


def locate(
    audio: Any,
    sample_rate: int | None = None,
    *,
    hrtf: PathLike | None = None,
    plot: PathLike | None = None,
) -> list[float]:
    """The talkers' azimuths in degrees, from left (+90) to right (-90).

    Args:
        plot: a picture's path, in which to draw the directions over time.
    """
    from regionsep.pipelines.locate import locate

    head = None if hrtf is None else load_listener_head(hrtf)
    return locate(_recording(audio, sample_rate), head, _path(plot))


def export(
    model: Model | None,
    out: PathLike,
    *,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
) -> None:
    """Save a network as one ONNX file, or a live one as C if `out` ends in `.c`.

    None stands for the shipped `streaming` model.
    Regions or a focus, as for `separate`, become the file's default grouping.
    """
    from regionsep.pipelines.export import export_model

    export_model(model, grouping_of(regions, focus_deg, width_deg), Path(out))


def evaluate(
    models: Model | Iterable[Model] | Mapping[str, Model],
    out: PathLike,
    overrides: Sequence[str] = (),
    *,
    device: str = "auto",
) -> dict[str, Any]:
    """Score models on the same scenes, into the folder `out`, as `regionsep evaluate` does.

    Returns the `systems` part of the summary that it writes. `overrides` are Hydra's.

    A module's rows go by the name of its class, or by its key if `models` is a dict.
    """
    from regionsep.evaluation.run import evaluate

    if isinstance(models, Mapping):
        named = list(models.items())
    else:
        given = [models] if isinstance(models, nn.Module) else _several(models)
        named = [(type(x).__name__ if isinstance(x, nn.Module) else str(x), x) for x in given]
    systems = [
        (name, registry.placed(x) if isinstance(x, nn.Module) else str(x)) for name, x in named
    ]
    return evaluate(systems, Path(out), overrides, device)


def harvest(recordings: PathLike | Iterable[PathLike], out: PathLike) -> dict[str, float]:
    """Add the single talkers in some files or folders to the bank in `out`.

    Returns the minutes in the bank by region. Bad files are warned of, and passed over.
    """
    from regionsep.personal.harvest import harvest

    result = harvest(_several(recordings), out)
    warn_of_each(result.errors)
    return result.bank.minutes()


def personalize(
    recordings: PathLike | Iterable[PathLike],
    out: PathLike,
    model: PathLike | None = None,
    *,
    minutes: float = 15.0,
    device: str = "auto",
) -> "Personalized":
    """Fit `model` to the wearer of some files, folders or banks, and save it as `out`.

    It takes about `minutes`, and trains on `device`. After an interruption, the same call resumes.
    """
    from regionsep.personal.personalize import personalize

    result = personalize(_several(recordings), out, model, minutes, device=device)
    warn_of_each(result.errors)
    return result


def _recording(audio: Any, sample_rate: int | None, reading: Reading | None = None) -> Recording:
    if isinstance(audio, str | os.PathLike):
        audio = recordings.open_recording(audio, reading)
    if isinstance(audio, Recording):
        if sample_rate not in (None, audio.sample_rate):
            raise InputError(f"{audio.name}: is at {audio.sample_rate} Hz. Leave out sample_rate.")
        return audio
    if sample_rate is None:
        raise InputError("Samples do not say their rate. Give sample_rate, or a file's path.")
    return recordings.open_samples(audio, sample_rate, reading)


def _path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given)


def _talker_options(
    count: int | None,
    names: Mapping[str, str] | None,
    turns: PathLike | None,
    voices: PathLike | None,
    present: Sequence[str] | None,
    voice_encoder: PathLike | None,
    tracking: PathLike | None,
) -> TalkerOptions:
    return TalkerOptions(
        count=count,
        names=names or {},
        turns=_path(turns),
        voices=_path(voices),
        present=present,
        voice_encoder=voice_encoder,
        tracking=read_tracking(tracking),
    )


def _folder(recording: Recording, out: PathLike) -> Path:
    return output_folders([recording.path], Path(out))[0]


def _separated(
    options: SplitOptions,
    recording: Recording,
    out: PathLike | None,
    files: dict[str, Any],
    models: Models | None = None,
) -> Separated:
    form = StemFormat(**files)
    if out is not None:
        return separate_into(recording, _folder(recording, out), options, form, models)
    if files:
        raise InputError(f"{next(iter(files))} is for files. Add out, or leave it out.")
    split = split_recording(recording, options, models)
    return Separated(split.arrays(), split.diarization)


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
