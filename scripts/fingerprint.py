"""Print a checksum of all that a set of commands and short training runs give.

A change that must keep the behaviour is held to it like this:

    python scripts/fingerprint.py > before.txt
    python scripts/fingerprint.py | diff before.txt -

The checksums hold only on one machine. With REGIONSEP_DATA, they also cover real scenes.
"""

import contextlib
import csv
import hashlib
import io
import os
import shlex
import tempfile
from pathlib import Path

import numpy as np
import torch

import regionsep
from regionsep.cli.main import main
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.dsp.resample import resample
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.personal.simulation import record
from regionsep.spatial.sphere import spherical_head
from regionsep.training.entry import train_here

SHORT = (
    "trainer.max_steps=2 data.train_seconds=0.5 data.eval_seconds=0.5 data.batch_size=2 "
    "data.scenes_per_epoch=4 data.validation_scenes=2 logger=none callbacks=none "
    "trainer.enable_progress_bar=false"
)
COMMANDS = f"""
separate talk.wav --out regions
separate fast.wav --out fast --format flac --dry
separate talk.wav --out talkers --by talker --name talker-1=Host
separate talk.wav --out duet --model duet
separate talk.wav --out geometric --model geometric --directions=70,-70
separate talk.wav --out sparse --model sparse-l1
separate talk.wav --out tasnet --model tasnet
remix talk.wav --out focus.wav --focus 0
remix talk.wav --out even.wav --stems talkers --even --loudness -20 --mono
remix talk.wav --out moved.wav --model streaming-4ms --move center=30
stream fast.wav --out live.wav --focus 20
locate talk.wav --json
harvest wearer --out bank
evaluate --out scores --model general --model duet data=everyday data.test_scenes=3 si_sdr=true
evaluate --out scenes data=measured_rooms data.test_scenes=2 export=true
evaluate --out talks data=meetings data.seconds=12 data.turns=null data.test_scenes=1
train --out general experiment=shipped/general init=general warm_start=null {SHORT}
train --out live experiment=shipped/streaming init=streaming warm_start=null {SHORT}
train --out new data=table model=wiener_voices {SHORT}
train --out small model=tasnet_small optimizer=adam {SHORT}
"""


def checksum(path: Path) -> str:
    """Of what a file holds, and not of when it was written."""
    if path.suffix in (".wav", ".flac"):
        content = read_audio(path)[0].tobytes()
    elif path.suffix == ".ckpt":
        weights = regionsep.load(path).state_dict().values()
        content = b"".join(one.numpy().tobytes() for one in weights)
    elif path.name == "scenes.csv":
        rows = csv.DictReader(path.read_text().splitlines())
        content = repr([row | {"cpu_seconds_per_second": ""} for row in rows]).encode()
    else:
        content = path.read_bytes().replace(os.fsencode(Path.cwd()), b"")
    return hashlib.sha256(content).hexdigest()[:16]


def is_result(path: Path) -> bool:
    is_kept = path.suffix in (".wav", ".flac", ".csv", ".rttm", ".md") or path.name == "model.ckpt"
    is_cached_or_timed = ".cache" in path.parts or path.name == "metrics.csv"
    return (is_kept or path.name == "talkers.json") and not is_cached_or_timed


torch.set_num_threads(1)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    os.environ["XDG_CACHE_HOME"] = str(Path(folder, ".cache"))
    mixture = example_scene(seconds=9).mixture
    write_wav("talk.wav", mixture, 16_000)
    write_wav("fast.wav", np.float32(resample(mixture[:, :48_000], 16_000, 48_000)), 48_000)
    wearer = HeadScenes(embedded_voices("train"), [spherical_head()], SceneRecipe(6.0, [1, 2]), [0])
    record(wearer, Path("wearer"), minutes=0.5)
    for command in COMMANDS.strip().splitlines():
        with contextlib.redirect_stdout(io.StringIO()) as said:
            name, *arguments = shlex.split(command)
            if name == "train":  # the command would replace this program
                train_here(arguments[2:], Path(arguments[1]))
                code = 0
            else:
                code = main([name, *arguments])
        print(f"{command[:40]}: {code}", said.getvalue() if "locate" in command else "")
    for path in sorted(filter(is_result, Path().rglob("*"))):
        print(checksum(path), path)
