"""Arguments that several commands share."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regionsep.separator import Separator


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        metavar="M",
        help="a shipped model (default), a classical method (duet, geometric, sparse-l1) or a path",
    )
    add_hrtf(parser)
    parser.add_argument(
        "--directions",
        type=_directions,
        metavar="A,B",
        help="the talkers' azimuths for a classical method, + is left: --directions=-30,60",
    )


def add_hrtf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hrtf", type=Path, metavar="FILE", help="the listener's measured head")


def add_channels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channels", type=_channels, metavar="L,R", help="the ears' channels, counted from zero"
    )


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


def load_model(options: argparse.Namespace) -> "Separator":
    from regionsep.cpu import tune_process
    from regionsep.inference.registry import load

    tune_process()
    return load(options.model, hrtf=options.hrtf, directions=options.directions)


def _stem_value(text: str) -> tuple[str, float]:
    """`left=-20` → ("left", -20.0)."""
    stem, _, value = text.partition("=")
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not STEM=NUMBER, as in left=-20")
    return stem.strip(), number


def _directions(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of degrees, as in -30,60"
        ) from None


def _channels(text: str) -> tuple[int, int]:
    try:
        left, right = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two channels, as in 0,1") from None
    return left, right
