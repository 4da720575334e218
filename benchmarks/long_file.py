"""Peak memory of `regionsep separate --report` on a long 48 kHz file, and the size of its page."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import common
import soundfile

from regionsep.audio.resample import resample

options = common.start(__doc__, minutes=60, model="general", out="")
scene = common.data("data.talkers=[3]", "data.eval_seconds=60").scenes("test").scene(0)
minute = resample(scene.mixture, 16_000, 48_000).T
with tempfile.TemporaryDirectory() as folder:
    path, out = Path(folder, "long.wav"), Path(options.out or folder)
    with soundfile.SoundFile(path, "w", 48_000, 2) as file:
        for _ in range(options.minutes):
            file.write(0.5 * minute / abs(minute).max())
    arguments = ["separate", path, "--out", out, "--report", "--model", options.model]
    subprocess.run([sys.executable, "-m", "regionsep", *arguments], check=True)
    page_mb = (out / "long" / "report.html").stat().st_size / 1e6
unit = 1 if sys.platform == "darwin" else 1024
peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
common.show(["minutes", "peak MB", "page MB"], [[options.minutes, round(peak_mb), round(page_mb)]])
