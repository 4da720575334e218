"""Fit DUET's cue model on the training heads: `python scripts/fit_cues.py`."""

import json
import os
from dataclasses import asdict

from regionsep.classical.cue_model import FIT_FILE, fit_cues
from regionsep.data.catalog import Catalog
from regionsep.system.files import write_text

if __name__ == "__main__":
    heads = Catalog(os.environ["REGIONSEP_DATA"]).heads("train")
    fit = {key: values.round(2).tolist() for key, values in asdict(fit_cues(heads)).items()}
    credit = (
        f"Fitted on {len(heads)} heads of the CIPIC HRTF database. "
        "Copyright (c) 2001 The Regents of the University of California. All Rights Reserved."
    )
    write_text(FIT_FILE, json.dumps({"credit": credit, **fit}) + "\n")
