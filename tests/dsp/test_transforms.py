import numpy as np
import pytest
import torch

from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.stft import Stft
from regionsep.io.encode import save_unclipped
from regionsep.io.read import read_audio
from tests.helpers import snr


@pytest.mark.parametrize("seed", range(12))
def test_stft_inverts_at_any_length(seed):
    rng = np.random.default_rng(seed)
    stft = Stft(1024, int(rng.choice([256, 384, 512])))
    audio = torch.randn(2, 3, int(rng.integers(1, 3000)))
    torch.testing.assert_close(stft.inverse(stft(audio), audio.shape[-1]), audio, atol=1e-5, rtol=0)


def test_inverse_equals_torch_on_a_masked_spectrum():
    stft = Stft(1024, 384)
    spectrum = stft(torch.randn(2, 5000)) * torch.rand(513, 1)
    expected = torch.istft(spectrum, 1024, 384, window=stft.window, length=5000)
    torch.testing.assert_close(stft.inverse(spectrum, 5000), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("seed", range(20))
def test_pieces_rejoin_exactly_however_the_blocks_fall(seed):
    rng = np.random.default_rng(seed)
    audio = rng.standard_normal((2, rng.integers(1, 900))).astype(np.float32)
    blocks = np.split(audio, np.sort(rng.integers(0, audio.shape[1], 4)), axis=1)
    joined = np.concatenate(list(cross_faded((2 * x for x in cut(blocks, 100, 20)), 20)), axis=1)
    np.testing.assert_allclose(joined, 2 * audio, atol=1e-6)


def test_pieces_that_disagree_join_without_a_click():
    levels = iter(range(100))
    pieces = cross_faded((x + next(levels) for x in cut([np.zeros((1, 5000))], 1000, 200)), 200)
    joined = np.concatenate(list(pieces), axis=1)
    assert joined.max() >= 4
    assert np.abs(np.diff(joined)).max() < 0.01


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff", ".ogg", ".opus", ".mp3", ".m4a"])
def test_loud_audio_is_turned_down_in_every_format(tmp_path, suffix):
    time = np.arange(48_000) / 48_000
    audio = (np.array([[3], [1]]) * np.sign(np.sin(2 * np.pi * 200 * time))).astype(np.float32)
    gain_db = save_unclipped(tmp_path / f"x{suffix}", [audio], 48_000, 48_000).gain_db
    saved, _ = read_audio(tmp_path / f"x{suffix}")
    assert 0.8 < np.abs(saved).max() <= 1
    assert snr(audio * 10 ** (gain_db / 20), saved) > 15
    assert [path.name for path in tmp_path.iterdir()] == [f"x{suffix}"]
