"""Remember people's voices, so that their tracks take their names in any recording.

  regionsep voices add Mara --from out/dinner --track talker-2 --voices family
  regionsep voices add Tom tom.m4a --voices family
  regionsep separate lunch.wav --out out --voices family

Adding someone again improves their profile. REGIONSEP_VOICES stands in for --voices.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_voices, voice_encoder, voices_folder
from regionsep.errors import InputError

_ACTIONS = {
    "add": ("remember a person, from a track or from clips of them alone", ["name"]),
    "list": ("show who is remembered", []),
    "rename": ("give a person another name", ["name", "new_name"]),
    "remove": ("forget a person", ["name"]),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    for action, (meaning, names) in _ACTIONS.items():
        own = actions.add_parser(action, help=meaning, allow_abbrev=False)
        for name in names:
            own.add_argument(name, metavar=name.upper())
        add_voices(own)
    add = actions.choices["add"]
    add.add_argument("clips", nargs="*", type=Path, metavar="CLIP", help="mono or binaural")
    add.add_argument("--from", dest="folder", type=Path, metavar="DIR", help="such as out/dinner")
    add.add_argument("--track", metavar="TRACK", help="such as talker-2")


def run(options: argparse.Namespace) -> None:
    from regionsep.diarization.voices import Voices

    if not (folder := voices_folder(options)):
        raise InputError("No folder of voices is named. Give --voices, or set REGIONSEP_VOICES.")
    voices = Voices(folder)
    if options.action == "rename":
        voices.rename(options.name, options.new_name)
    elif options.action == "remove":
        voices.remove(options.name)
    elif options.action == "add":
        from regionsep.pipelines.enrol import add_clips, add_track

        if options.clips and not (options.folder or options.track):
            add_clips(voices, options.name, options.clips, voice_encoder(options))
        elif options.folder and options.track and not options.clips:
            add_track(voices, options.name, options.folder, options.track, voice_encoder(options))
        else:
            raise InputError("voices add needs one source. Give clips, or --from with --track.")
    lines = [f"{one.name}: {one.seconds:.0f} s of speech" for one in voices]
    print(*map(printable, lines or [f"{folder} holds no voices."]), sep="\n")
