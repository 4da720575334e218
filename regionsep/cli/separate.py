"""Split recordings into one binaural file per region, or per talker.

Writes DIR/<input's name>/<stem>.wav as 32-bit float by default, at the input's rate and length.
With --by talker it adds who spoke when: turns.rttm, turns.txt and talkers.json.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regionsep.cli.by_talker import add_by, check_talker_flags, tracked
from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_model, add_reading, given_inputs, load_model

if TYPE_CHECKING:
    from regionsep.io.recording import Recording
    from regionsep.separator import Separator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--report", action="store_true", help="add report.html, a page to listen and look with"
    )
    add_by(parser)
    add_model(parser)
    add_reading(parser, pair=True)
    parser.add_argument("--format", choices=("wav", "flac"), default="wav")
    parser.add_argument(
        "--bits",
        type=int,
        choices=(16, 24, 32),
        help="32 is floating point (default: that for WAV, 24 for FLAC)",
    )
    parser.add_argument("--mono", action="store_true", help="keep only each stem's better ear")


def run(options: argparse.Namespace) -> int:
    from regionsep.io.recording import open_recording
    from regionsep.pipelines.batch import Progress
    from regionsep.pipelines.stem_files import output_folders, started_ahead
    from regionsep.pipelines.stem_format import StemFormat
    from regionsep.registry import files_of

    separator, failures = load_model(options), Failures()
    check_talker_flags(options, separator)
    readings, options.form = (
        given_inputs(options, options.out),
        StemFormat(options.format, options.bits, options.mono),
    )
    inputs = [*readings]
    progress = Progress(options.out, vars(options), files_of(options.model, options.hrtf))

    def opened() -> Iterator[tuple["Recording", Path]]:
        for path, folder in zip(inputs, output_folders(inputs, options.out), strict=True):
            if progress.has(path, folder):
                print(printable(f"{path} -> {folder} (finished before)"), flush=True)
                continue
            with failures.caught():
                yield open_recording(path, readings[path]), folder

    by_talker = options.by == "talker"
    jobs = ((*job, None) for job in opened()) if by_talker else started_ahead(separator, opened())
    for recording, folder, stems in jobs:
        with failures.caught():
            note = _write_folder(options, separator, recording, folder, inputs, stems)
            progress.add(recording.path, folder)
            print(printable(f"{recording.path} -> {folder}{note}"), flush=True)
    progress.end()
    return failures.exit_code


def _write_folder(
    options: argparse.Namespace,
    separator: "Separator",
    recording: "Recording",
    folder: Path,
    inputs: list[Path],
    stems: Any,
) -> str:
    """Returns what to say of its talkers."""
    from regionsep.diarization.files import refuse_foreign_talkers, remove_talkers, write_talkers
    from regionsep.pipelines.stem_files import REPORT_NAME, write_stems
    from regionsep.report.page import is_own_page
    from regionsep.system.files import refuse_foreign

    talkers = None
    if options.report:
        refuse_foreign(folder / REPORT_NAME, is_own_page)
    if options.by == "talker":
        refuse_foreign_talkers(folder)
        separator = tracks = tracked(options, separator, recording)
        talkers = tracks.talkers
    files = write_stems(separator, recording, folder, inputs, True, stems, options.form)
    if talkers is None:
        remove_talkers(folder)
    else:
        write_talkers(folder, talkers)
    if options.report:
        from regionsep.report.player import write_stem_page

        page, title = folder / REPORT_NAME, recording.path.name
        write_stem_page(
            page, title, files, recording.sample_rate, separator.spans_deg, talkers or []
        )
    return (
        f" ({', '.join(f'{x.name} {x.speaking_seconds:.0f} s' for x in talkers)})"
        if talkers
        else ""
    )
