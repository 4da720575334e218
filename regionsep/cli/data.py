"""Download the training data, or check a data folder.

regionsep data download                       cipic, dev-clean, test-clean and train-clean-100
regionsep data download train-clean-360
regionsep data download turns                 who speaks when in real meetings, for data=meetings
regionsep data check
"""

import argparse
import os
from pathlib import Path

from regionsep.cli.console import Failures, printable
from regionsep.errors import InputError

_DEFAULT_PARTS = ["cipic", "dev-clean", "test-clean", "train-clean-100"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    download = actions.add_parser("download", help="fetch CIPIC, LibriSpeech parts or turns")
    download.add_argument("parts", nargs="*", default=_DEFAULT_PARTS, metavar="PART")
    download.add_argument("--out", dest="root", metavar="DIR", help="default: REGIONSEP_DATA")
    download.add_argument("--mirror", metavar="URL", help="another folder with the same files")
    check = actions.add_parser("check", help="say what a folder holds and what is wrong")
    check.add_argument("root", nargs="?", metavar="DIR", help="default: REGIONSEP_DATA")
    check.add_argument("--decode", action="store_true", help="read all audio, not only headers")


def run(options: argparse.Namespace) -> int:
    from regionsep.data.check import check_folder
    from regionsep.data.download import download

    named = options.root or os.environ.get("REGIONSEP_DATA")
    if not named:
        raise InputError("No data folder is named. Set REGIONSEP_DATA, or give a folder.")
    root = Path(named).expanduser()
    failures = Failures()
    if options.action == "download":
        for part in options.parts:
            with failures.caught():
                print(printable(f"{download(part, root, options.mirror)} is ready"), flush=True)
    else:
        for finding in check_folder(root, options.decode):
            if finding.is_problem:
                failures.add(finding.text)
            else:
                print(printable(finding.text), flush=True)
    return failures.exit_code
