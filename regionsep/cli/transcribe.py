"""Write down who said what, by giving each talker's turns to Whisper.

Writes DIR/<input's name>/transcript.txt, .srt, .vtt and .json. It needs the extra `transcribe`.
"""

import argparse
import sys
from pathlib import Path

from regionsep.cli.by_talker import add_talkers, check_talker_flags, tracked
from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_device, add_hrtf, add_reading, given_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--recognizer",
        metavar="NAME_OR_FOLDER",
        help="a Whisper model (default: openai/whisper-small)",
    )
    parser.add_argument("--language", metavar="L", help="such as en or de (default: detect it)")
    add_talkers(parser)
    parser.add_argument(
        "--model", metavar="M", help="`general` (default), or one personalized from it"
    )
    add_hrtf(parser)
    add_device(parser)
    add_reading(parser, pair=True)
    parser.set_defaults(by="talker")


def run(options: argparse.Namespace) -> int:
    from regionsep.io.recording import open_recording
    from regionsep.pipelines.batch import Progress
    from regionsep.pipelines.stem_files import output_folders, read_with_progress
    from regionsep.registry import files_of, load
    from regionsep.separation.any_rate import separate_blocks
    from regionsep.system.cpu import tune_process
    from regionsep.system.device import choose_device, on_device
    from regionsep.transcription.files import (
        refuse_foreign_transcript,
        require_subtitle_writers,
        write_transcript,
    )
    from regionsep.transcription.recognizer import Whisper
    from regionsep.transcription.utterances import transcribe_tracks

    tune_process()
    device, inputs, failures = (
        choose_device(options.device),
        given_inputs(options, options.out),
        Failures(),
    )
    separator = on_device(load(options.model, hrtf=options.hrtf), device)
    check_talker_flags(options, separator)
    require_subtitle_writers()
    progress = Progress(options.out, vars(options), files_of(options.model, options.hrtf))
    whisper = Whisper(
        options.recognizer, options.language, device, lambda x: print(printable(x), file=sys.stderr)
    )
    for (path, reading), folder in zip(
        inputs.items(), output_folders([*inputs], options.out), strict=True
    ):
        if progress.has(path, folder):
            print(printable(f"{path} -> {folder} (finished before)"), flush=True)
            continue
        with failures.caught():
            refuse_foreign_transcript(folder)
            recording = open_recording(path, reading)
            tracks, rate = tracked(options, separator, recording), recording.sample_rate
            blocks = separate_blocks(
                tracks, read_with_progress(recording, True, "transcribing "), rate
            )
            write_transcript(folder, *transcribe_tracks(whisper, tracks.talkers, blocks, rate))
            progress.add(path, folder)
            print(printable(f"{path} -> {folder / 'transcript.txt'}"), flush=True)
    progress.end()
    return failures.exit_code
