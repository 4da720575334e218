"""Train briefly, evaluate and separate a clip, with no downloads.

The voices are synthetic (espeak-ng) and the head is a computed sphere.
"""

import argparse
import warnings
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_device


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo"), metavar="DIR")
    add_device(parser)


def run(options: argparse.Namespace) -> None:
    from regionsep.data.example import SAMPLE_RATE, example_scene
    from regionsep.evaluation.run import evaluate
    from regionsep.evaluation.tables import format_summary
    from regionsep.io.recording import open_recording
    from regionsep.io.write import write_wav
    from regionsep.migrations.manifests import earlier_demo
    from regionsep.pipelines.options import ModelOptions, SplitOptions
    from regionsep.pipelines.separate import separate_into
    from regionsep.pipelines.stem_files import StemFormat
    from regionsep.registry import DEFAULT_MODEL
    from regionsep.system.cpu import tune_process
    from regionsep.system.device import choose_device, trainer_arguments
    from regionsep.system.files import make_folder
    from regionsep.system.manifest import Manifest
    from regionsep.training.entry import train_here

    tune_process()
    out = make_folder(options.out)
    manifest = Manifest(out, "demo", earlier_demo)
    manifest.claim(["mixture.wav"])
    device = choose_device(options.device)
    print("The demo's voices are synthetic and its head is a computed sphere.")
    print("Its scores show that everything runs; the README has the scores on real speech.")
    warnings.filterwarnings("ignore", "Using the embedded synthetic")

    print("\n1. Training a new model for a few steps", flush=True)
    placing = [f"trainer.{key}={x}" for key, x in trainer_arguments(device).items()]
    train_here(["experiment=demo", *placing], out / "run")

    print("\n2. Scoring it beside the shipped model", flush=True)
    models = [(name, name) for name in (str(out / "run" / "model.ckpt"), DEFAULT_MODEL)]
    settings = ["data=embedded", "data.talkers=[2,3]", "data.test_scenes=12"]
    summary = evaluate(models, out / "scores", settings, str(device))
    for line in format_summary(summary).splitlines():
        print(printable(line))

    print("\n3. Separating three talkers with the shipped model", flush=True)
    with manifest.writing(["mixture.wav"]) as drafts:
        write_wav(drafts["mixture.wav"], example_scene().mixture, SAMPLE_RATE)
    recording = open_recording(out / "mixture.wav")
    page = out / "mixture" / "report.html"
    splitting = SplitOptions(model=ModelOptions(device=str(device)))
    separate_into(recording, page.parent, splitting, StemFormat(report=True))

    print(printable(f"The training run is in {out / 'run'}, the stems in {out / 'mixture'},"))
    print(printable(f"and the scores in {out / 'scores' / 'report.html'}."))
    print(printable(f"Put on headphones and open {page}"))
