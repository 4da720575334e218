"""Time and peak memory of `regionsep separate` on a long 48 kHz conversation, and its page."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import common
import soundfile

from regionsep.dsp.resample import resample

# A process inherits its parent's peak, so a small one stands between this and the command.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=2); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
options = common.start(
    __doc__, minutes=60, model="general", by=["region", "talker"], report=1, out=""
)
warnings.simplefilter("ignore")
talk = common.data("data=conversations", "data.talkers=[4]", "data.seconds=60", "data.turn_deg=25")
minute = resample(talk.conversations("test").scene(0).mixture, 16_000, 48_000).T
rows = []
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "long.wav")
    out = Path(options.out or folder)
    with soundfile.SoundFile(path, "w", 48_000, 2) as file:
        for _ in range(options.minutes):
            file.write(0.5 * minute / abs(minute).max())
    for by in options.by:
        arguments = ["separate", path, "--out", out, "--by", by, "--model", options.model]
        started = time.perf_counter()
        command = [sys.executable, "-m", "regionsep", *arguments, *["--report"] * options.report]
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, *command]))
        peak_mb = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
        page_mb = (out / "long/report.html").stat().st_size / 1e6 if options.report else 0
        rows.append(
            [
                by,
                options.minutes,
                round(time.perf_counter() - started),
                round(peak_mb),
                round(page_mb),
            ]
        )
common.show(["by", "minutes", "seconds taken", "peak MB", "page MB"], rows)
