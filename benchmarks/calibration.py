"""Blind calibration against the device that was simulated. `wearers.py` explains the names.

A head's own asymmetry counts as an error here, though calibrating it away does no harm.
"""

import tempfile
import time
import warnings
from pathlib import Path

import common
import numpy as np
from wearers import DEVICES, Wearer

from regionsep.personal.calibrating import estimate_calibration
from regionsep.personal.clips import sample_clips

options = common.start(
    __doc__,
    heads=["003", "012", "135", "Room_C", "BBC", "IEM_taped"],
    split="test",
    minutes=2,
    cases=["matched:everyday:front", "odd:everyday:left", "wild:everyday:front", "odd:staged:all"],
    folder="",
)
warnings.simplefilter("ignore")
rows = []
with tempfile.TemporaryDirectory() as scratch:
    for name in (f"{head}:{case}" for case in options.cases for head in options.heads):
        wearer = Wearer.named(name, options.split)
        files = wearer.record(
            Path(options.folder or scratch, name.replace(":", "-")), options.minutes
        )
        started = time.perf_counter()
        estimate = estimate_calibration(sample_clips(files, None, 400).clips)
        found = estimate.calibration
        true = DEVICES[wearer.device]
        late_us = 1e6 * (found.delay_seconds - true.delay_seconds)
        errors_db = np.subtract(found.gains_db, true.gains_db)
        rows.append(
            [
                name,
                "mixed" if estimate.is_mixed else estimate.reference,
                f"{errors_db.mean():+.1f}",
                f"{np.abs(errors_db).max():.1f}",
                f"{late_us:+.0f}",
                found.inverted == true.inverted,
                f"{time.perf_counter() - started:.1f}",
            ]
        )
common.show(
    ["wearer", "reference", "gain error, dB", "worst band", "delay error, us", "polarity", "s"],
    rows,
)
