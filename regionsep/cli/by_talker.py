"""The flags that ask for a track per talker, and the pass over a recording that they need."""

import argparse
from typing import TYPE_CHECKING

from regionsep.errors import InputError

if TYPE_CHECKING:
    from regionsep.diarization.talkers import TalkerTracks
    from regionsep.io.recording import Recording
    from regionsep.separator import Separator


def add_by(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--by", choices=("region", "talker"), help="what each stem holds (default: region)"
    )
    add_talkers(parser)


def add_talkers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--talkers",
        type=int,
        metavar="N",
        help="how many speak, the wearer too (default: count them)",
    )
    parser.add_argument(
        "--name", action="extend", nargs="+", default=[], metavar="TRACK=NAME",
        help="rename a track, as in talker-1=Host",
    )  # fmt: skip


def check_talker_flags(options: argparse.Namespace, separator: "Separator") -> None:
    if options.by == "talker":
        from regionsep.diarization.talkers import require_tracking

        if getattr(options, "regions", None) or getattr(options, "focus", None) is not None:
            raise InputError(
                "--by talker finds the directions itself. Leave out --regions and --focus."
            )
        require_tracking(separator, options.talkers, _names(options))
    elif options.talkers is not None or options.name:
        raise InputError("--talkers and --name are for a track per talker. Add --by talker.")


def tracked(
    options: argparse.Namespace, separator: "Separator", recording: "Recording"
) -> "TalkerTracks":
    from regionsep.diarization.talkers import track_talkers
    from regionsep.pipelines.stem_files import read_with_progress

    blocks = read_with_progress(recording, True, "finding talkers in ")
    return track_talkers(
        separator, blocks, recording.sample_rate, recording.path, options.talkers, _names(options)
    )


def _names(options: argparse.Namespace) -> dict[str, str]:
    names: dict[str, str] = {}
    for text in options.name:
        track, equals, name = map(str.strip, text.partition("="))
        if not equals or track in names:
            raise InputError(
                f"{text!r} does not rename a track once. Write TRACK=NAME, as in talker-1=Host."
            )
        names[track] = name
    return names
