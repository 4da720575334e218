"""Print the directions of the talkers in recordings.

Azimuths are in degrees from -90 (right) to +90 (left). A talker behind is reported as in front.
"""

import argparse
import json
from pathlib import Path

from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_hrtf, add_reading, given_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    parser.add_argument(
        "--plot", type=Path, metavar="DIR", help="draw directions over time, a PNG per input"
    )
    add_hrtf(parser)
    add_reading(parser, pair=True)


def run(options: argparse.Namespace) -> int:
    from regionsep.io.recording import open_recording
    from regionsep.pipelines.locate import find_talkers, plot_directions
    from regionsep.pipelines.stem_files import output_folders, read_with_progress
    from regionsep.spatial.listener_head import load_listener_head
    from regionsep.system.cpu import tune_process
    from regionsep.system.files import refuse_overwrite

    tune_process()
    head = load_listener_head(options.hrtf) if options.hrtf else None
    readings, failures, results = given_inputs(options), Failures(), []
    inputs = [*readings]
    for path, place in zip(inputs, output_folders(inputs, options.plot or Path()), strict=True):
        with failures.caught():
            recording = open_recording(path, readings[path])
            directions = find_talkers(
                read_with_progress(recording, True), recording.sample_rate, head
            )
            results.append({"file": str(path), "azimuths": directions.azimuths_deg})
            if not options.json:
                found = ", ".join(f"{angle:+.0f}" for angle in directions.azimuths_deg)
                print(printable(f"{path}: {found or 'no talkers'}"), flush=True)
            if options.plot:
                picture = place.with_name(f"{place.name}.png")
                refuse_overwrite(picture, inputs)
                plot_directions(directions, picture)
    if options.json:
        print(json.dumps(results))
    return failures.exit_code
