"""Split recordings into one binaural file per region.

Writes DIR/<input's name>/<stem>.wav as 32-bit float, at the input's rate and length.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_model, add_reading, load_model, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--report", action="store_true", help="add report.html, a page to listen and look with"
    )
    add_model(parser)
    add_reading(parser)


def run(options: argparse.Namespace) -> int:
    from regionsep.audio.read import expand_inputs
    from regionsep.audio.recording import Recording, open_recording
    from regionsep.files import refuse_foreign
    from regionsep.inference.batch import Progress
    from regionsep.inference.registry import files_of
    from regionsep.inference.stem_files import (
        REPORT_NAME,
        output_folders,
        started_ahead,
        write_stems,
    )
    from regionsep.report.page import is_own_page

    separator, failures = load_model(options), Failures()
    inputs = expand_inputs(options.inputs, skip=options.out)
    progress = Progress(options.out, _settings(options), files_of(options.model, options.hrtf))

    def opened() -> Iterator[tuple[Recording, Path]]:
        for path, folder in zip(inputs, output_folders(inputs, options.out), strict=True):
            if progress.has(path, folder):
                print(printable(f"{path} -> {folder} (finished before)"), flush=True)
                continue
            with failures.caught():
                yield open_recording(path, reading(options)), folder

    for recording, folder, stems in started_ahead(separator, opened()):
        path = recording.path
        with failures.caught():
            if options.report:
                refuse_foreign(folder / REPORT_NAME, is_own_page)
            files = write_stems(separator, recording, folder, inputs, True, stems)
            if options.report:
                from regionsep.report.player import write_stem_page

                write_stem_page(
                    folder / REPORT_NAME,
                    path.name,
                    files,
                    recording.sample_rate,
                    separator.spans_deg,
                )
            progress.add(path, folder)
            print(printable(f"{path} -> {folder}"), flush=True)
    progress.end()
    return failures.exit_code


def _settings(options: argparse.Namespace) -> dict[str, object]:
    return {key: x for key, x in vars(options).items() if key not in ("inputs", "out", "run")}
