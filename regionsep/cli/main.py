"""`regionsep`: pick the command, and turn bad input into one line and a non-zero exit."""

import argparse
import atexit
import gc
import importlib
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from regionsep.cli.console import report
from regionsep.errors import InputError, InputWarning, first_line

_COMMANDS = (
    "demo",
    "separate",
    "remix",
    "transcribe",
    "voices",
    "locate",
    "stream",
    "export",
    "harvest",
    "personalize",
    "train",
    "evaluate",
    "data",
)
_TAKE_A_MODEL = ("separate", "remix", "transcribe", "stream", "export", "personalize", "evaluate")

_OBJECTS_PER_COLLECTION = 50_000
"""New objects between two garbage collections. Python's own threshold is far lower."""


def build_parser() -> argparse.ArgumentParser:
    """Each module of `cli` gives its command's help, its `add_arguments` and its `run`."""
    parser = argparse.ArgumentParser(
        prog="regionsep",
        description="Separate binaural recordings by region or by talker.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"regionsep.cli.{name}")
        summary = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(
            name,
            help=summary,
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        if name in _TAKE_A_MODEL:
            command.add_argument(
                "--config-dir",
                "-cd",
                type=Path,
                metavar="DIR",
                help="your configs; the networks that they name may be imported",
            )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. By default, the arguments are the program's."""
    if arguments is None:  # as a program, and not within someone else's
        _collect_less()
    parser = build_parser()
    options, rest = parser.parse_known_args(arguments)
    if hasattr(options, "overrides"):
        options.overrides = rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if options.version:
        print(importlib.import_module("regionsep").__version__)
        return 0
    if not hasattr(options, "run"):
        parser.print_help()
        return 2
    return exit_code_of(partial(_run, options))


def _run(options: argparse.Namespace) -> int | None:
    if hasattr(options, "model") and options.config_dir is not None:
        from regionsep.models.architectures import offer_networks_in

        offer_networks_in(options.config_dir)
    code: int | None = options.run(options)
    return code


def exit_code_of(job: Callable[[], int | None]) -> int:
    """Run a job. Bad input, a failing disk and an interruption each end it with one line."""
    # Unwind on `kill` as on Ctrl-C, so that half-written files are removed.
    usual_hook = threading.excepthook
    threading.excepthook = _quiet_about_files
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*pkg_resources")  # from asteroid's torchmetrics
            _show_input_warnings_plainly()
            return job() or 0
    except InputError as error:
        report("error", error)
    except ModuleNotFoundError as error:
        report(
            "error",
            f"This needs {error.name}, which is not installed. Install regionsep with all its "
            "dependencies; a light install only streams.",
        )
    except OSError as error:
        report("error", f"{error.filename or 'Output'}: {first_line(error)}. Check path and disk.")
    except KeyboardInterrupt:
        report("stopped", "interrupted; what was finished is kept.")
        return 128 + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, previous)
        threading.excepthook = usual_hook
    return 1


def _quiet_about_files(failure: threading.ExceptHookArgs) -> None:
    """TensorBoard writes on a thread, whose error it raises again in ours, to be reported there."""
    if not isinstance(failure.exc_value, OSError):
        threading.__excepthook__(failure)


def _collect_less() -> None:
    """Python would search torch's half a million objects for garbage as they load, and at exit."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _show_input_warnings_plainly() -> None:
    usual = warnings.showwarning
    shown = set()

    def show(message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *details, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            report("warning", message)

    warnings.showwarning = show
    warnings.simplefilter("always", InputWarning)
