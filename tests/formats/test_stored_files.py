"""Files as releases stored them. Add to these folders, and never regenerate them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import regionsep
from regionsep.personal.bank import Bank
from tests.helpers import snr

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("checkpoint-*/*.ckpt")), ids=lambda p: p.stem)
def test_a_checkpoint_gives_what_it_gave_when_it_was_saved(path):
    stored = np.load(path.parent / "outputs.npz")
    with torch.no_grad():
        stems = regionsep.load(path)(torch.from_numpy(stored["mixture"])[None])[0]
    assert snr(stored[path.stem], stems) > 60


def test_a_version_1_bank_opens_whole():
    bank = Bank(Path(shutil.copytree(HERE / "bank-1", "bank")))
    assert [entry.region for entry in bank.entries] == ["left", "center", "right"]
    assert np.sign([entry.itd_us for entry in bank.entries]).tolist() == [1, 1, -1]
    assert all(bank.audio(entry).shape == (2, 16_000) for entry in bank.entries)
