"""Arguments that several commands share."""

import argparse
import csv
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from regionsep.errors import InputError

if TYPE_CHECKING:
    from regionsep.grouping.groups import Grouping
    from regionsep.io.recording import Reading
    from regionsep.pipelines.options import SplitOptions


def add_model(parser: argparse.ArgumentParser) -> None:
    """The flags that choose a separator, its grouping and its device."""
    parser.add_argument(
        "--model",
        metavar="M",
        help="a shipped model (default), a classical method (duet, geometric, sparse-l1) or a path",
    )
    add_grouping(parser)
    add_hrtf(parser)
    add_device(parser)
    parser.add_argument(
        "--directions",
        type=_directions,
        metavar="A,B",
        help="the talkers' azimuths for a classical method, + is left: --directions=-30,60",
    )


def add_grouping(parser: argparse.ArgumentParser) -> None:
    """--regions, --focus and --width, which `grouping` reads."""
    parser.add_argument(
        "--regions",
        action="extend",
        nargs="+",
        metavar="NAME=FROM:TO",
        help="regions of your own, in degrees, + is left; what they leave out is `rest`",
    )
    parser.add_argument(
        "--focus", type=float, metavar="DEG", help="follow the talker nearest to this angle"
    )
    parser.add_argument(
        "--width", type=float, metavar="DEG", help="the focus's whole width (default: 30)"
    )


def grouping(options: argparse.Namespace) -> "Grouping | None":
    from regionsep.grouping.groups import grouping_of

    regions = options.regions and [*map(_region, options.regions)]
    return grouping_of(regions, options.focus, options.width)


def _region(text: str) -> tuple[str, tuple[float, float]]:
    name, _, angles = text.partition("=")
    try:
        first, second = map(float, angles.replace("\N{MINUS SIGN}", "-").split(":"))
    except ValueError:
        raise InputError(
            f"{text!r} is not a region. Write NAME=FROM:TO in degrees, as in guest=10:40."
        ) from None
    return name.strip(), (first, second)


def add_hrtf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hrtf", type=Path, metavar="FILE", help="the listener's measured head")


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        default="auto",
        metavar="D",
        help="auto (a GPU if there is one), cpu, cuda or mps",
    )


def add_reading(parser: argparse.ArgumentParser, pair: bool = False, join: bool = False) -> None:
    """The flags that say where in a file the ears are, which `reading` reads."""
    if pair:
        parser.add_argument(
            "--pair", action="store_true", help="the inputs are a mono file per ear: LEFT RIGHT"
        )
    if join:
        parser.add_argument(
            "--join", action="store_true", help="the inputs are one take, in this order"
        )
    parser.add_argument(
        "--channels", type=_channels, metavar="L,R", help="the ears' channels, counted from zero"
    )
    parser.add_argument(
        "--track",
        type=_tracks,
        metavar="N",
        help="the sound track, counted from one; L,R pairs two mono tracks",
    )
    parser.add_argument(
        "--fix-ears",
        action=argparse.BooleanOptionalAction,
        help="correct an inverted or late ear, or mid/side (default: an ear that surely needs it)",
    )


def reading(options: argparse.Namespace) -> "Reading":
    from regionsep.io.recording import Reading

    return Reading(options.channels, options.track, options.fix_ears)


def given_inputs(
    options: argparse.Namespace, skip: Path | None = None, search: bool = True
) -> dict[Path, "Reading"]:
    """Each recording, and how to read it. A pair or a take goes by its first file."""
    from regionsep.pipelines.inputs import expand_inputs, parts_of_take

    is_joined = getattr(options, "join", False)
    if options.pair:
        found = _pairs(options)
    elif is_joined:
        found = [(path, reading(options)) for path in parts_of_take(options.inputs, skip)]
    else:
        paths = expand_inputs(options.inputs, skip) if search else options.inputs
        found = [(path, reading(options)) for path in paths]
    if not is_joined:
        return dict(found)
    (path, first), *following = found
    return {path: replace(first, following=following)}


def _pairs(options: argparse.Namespace) -> list[tuple[Path, "Reading"]]:
    if len(options.inputs) % 2 or options.channels or options.track:
        raise InputError(
            "--pair takes the left ear's file and then the right's. Give both, with no "
            "--channels or --track."
        )
    pairs = zip(options.inputs[::2], options.inputs[1::2], strict=True)
    return [(left, replace(reading(options), right=right)) for left, right in pairs]


def add_gain(parser: argparse.ArgumentParser) -> None:
    add_stem_values(parser, "--gain", "STEM=DB", "a stem's gain; -inf mutes it")


def add_stem_values(parser: argparse.ArgumentParser, flag: str, metavar: str, meaning: str) -> None:
    parser.add_argument(
        flag,
        action="extend",
        nargs="+",
        type=_stem_value,
        default=[],
        metavar=metavar,
        help=meaning,
    )


def add_by(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--by", choices=("region", "talker"), help="what each stem holds (default: region)"
    )
    parser.add_argument(
        "--dry", action="store_true", help="keep each stem's direct sound; the room goes to ambient"
    )
    add_talkers(parser)


def add_talkers(parser: argparse.ArgumentParser) -> None:
    """The flags for what a user knows of the people, which `split_options` reads."""
    parser.add_argument(
        "--talkers",
        type=int,
        metavar="N",
        help="how many speak, the wearer too (default: count them)",
    )
    parser.add_argument(
        "--name",
        action="extend",
        nargs="+",
        default=[],
        metavar="TRACK=NAME",
        help="rename a track, as in talker-1=Host",
    )
    parser.add_argument(
        "--turns",
        type=Path,
        metavar="FILE",
        help="who speaks when, for all or a part: RTTM, Audacity labels or talkers.json",
    )
    add_voices(parser)
    parser.add_argument(
        "--present", type=_names, metavar="A,B,C", help="look only for these of the known people"
    )
    parser.add_argument(
        "--tracking", type=Path, metavar="FILE", help="other thresholds for clustering, as YAML"
    )


def add_voices(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--voices", type=Path, metavar="DIR", help="known people (default: REGIONSEP_VOICES)"
    )
    parser.add_argument(
        "--voice-encoder",
        metavar="FILE",
        help="a speaker model in ONNX, or hf://owner/name (default: REGIONSEP_VOICE_ENCODER)",
    )


def voices_folder(options: argparse.Namespace) -> Path | None:
    named = options.voices or os.environ.get("REGIONSEP_VOICES")
    return Path(named).expanduser() if named else None


def voice_encoder(options: argparse.Namespace) -> str | None:
    named = options.voice_encoder or os.environ.get("REGIONSEP_VOICE_ENCODER")
    return os.path.expanduser(named) if named else None  # noqa: PTH111 (it may be a hub address)


def split_options(options: argparse.Namespace) -> "SplitOptions":
    """From the flags of `add_model` and `add_by`. It also readies this process for separating."""
    from regionsep.pipelines.options import ModelOptions, SplitOptions, TalkerOptions, read_tracking
    from regionsep.system.cpu import tune_process

    tune_process()
    model = ModelOptions(
        model=options.model,
        hrtf=options.hrtf,
        directions=options.directions,
        device=options.device,
    )
    talkers = TalkerOptions(
        count=options.talkers,
        names=_new_names(options.name),
        turns=options.turns,
        voices=options.voices,
        usual_voices=voices_folder(options),
        voice_encoder=options.voice_encoder,
        usual_voice_encoder=voice_encoder(options),
        tracking=read_tracking(options.tracking),
        present=options.present,
    )
    return SplitOptions(
        model=model, grouping=grouping(options), by=options.by, talkers=talkers, dry=options.dry
    )


def _new_names(texts: list[str]) -> dict[str, str]:
    """`talker-1=Host` → {"talker-1": "Host"}."""
    names: dict[str, str] = {}
    for text in texts:
        track, equals, name = map(str.strip, text.partition("="))
        if not equals or track in names:
            raise InputError(
                f"{text!r} does not rename a track once. Write TRACK=NAME, as in talker-1=Host."
            )
        names[track] = name
    return names


def _names(text: str) -> list[str]:
    """As a line of CSV, so that a name in double quotes may have a comma."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name]


def _stem_value(text: str) -> tuple[str, float]:
    """`left=-20` → ("left", -20.0)."""
    stem, _, value = text.rpartition("=")
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if math.isnan(number) or not stem:
        raise argparse.ArgumentTypeError(f"{text!r} is not STEM=NUMBER, as in left=-20")
    return stem.strip(), number


def _directions(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of degrees, as in -30,60"
        ) from None


def _tracks(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r" *\d+ *(, *\d+ *)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a track or two, as in 2 or 1,2")
    return tuple(map(int, text.split(",")))


def _channels(text: str) -> tuple[int, int]:
    try:
        left, right = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two channels, as in 0,1") from None
    return left, right
