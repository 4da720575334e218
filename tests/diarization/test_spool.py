import tempfile

import numpy as np
import pytest

import regionsep
from regionsep.diarization import spool
from regionsep.models.steered.offline.network import WienerNet


@pytest.mark.parametrize(("most_bytes", "analyses"), [(1, 3), (0, 4), (None, 4)])
def test_a_piece_is_analysed_once_and_what_does_not_fit_gives_the_same(
    images, monkeypatch, most_bytes, analyses
):
    calls = []
    analyse = WienerNet.analyse
    monkeypatch.setattr(WienerNet, "analyse", lambda *x: calls.append(1) or analyse(*x))
    audio = np.tile(images.sum(0), 2)[:, :248_000]  # two pieces
    spooled = regionsep.talkers(audio, 16_000).tracks
    assert len(calls) == 2
    if most_bytes is None:
        monkeypatch.setattr(tempfile, "tempdir", "no such folder")
    else:
        monkeypatch.setattr(spool, "MOST_BYTES", most_bytes)
    again = regionsep.talkers(audio, 16_000).tracks
    assert len(calls) == 2 + analyses
    np.testing.assert_allclose([*again.values()], [*spooled.values()], atol=1e-6)
