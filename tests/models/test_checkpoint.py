import os
from pathlib import Path

import pytest
import torch

from regionsep.errors import InputError
from regionsep.models.checkpoint import load_network, pack, save_network
from regionsep.models.steered.offline.network import WienerNet
from regionsep.models.tasnet import TasNet
from regionsep.spatial.sphere import spherical_head


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_a_checkpoint_needs_nothing_beside_it():
    wiener = WienerNet(8000, rounds=1, stft_size=512, hop=128, bands=[[64, 4]])
    wiener.adopt_heads([spherical_head(radius_m=0.07)])
    mixture = torch.randn(1, 2, 2000)
    for network in (wiener, TasNet(8000, ["a", "b"], filters=8, blocks=1, repeats=1)):
        save_network(network, "é [1].pt")
        loaded = load_network("é [1].pt")
        assert (loaded.sample_rate, loaded.stems) == (8000, network.stems)
        assert torch.equal(loaded(mixture), network(mixture))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"training": Trap()}, "more than weights"),
        ({"architecture": "os.system"}, "architecture 'os.system'"),
        ({"format_version": 99}, "Upgrade"),
        ({"format_version": None}, "not a regionsep checkpoint"),
        ({"arguments": {"rounds": 2}}, "do not fit"),
        ({"stems": ["../left", "center", "right"]}, "do not fit|plain words"),
    ],
)
def test_bad_checkpoints_are_refused_and_run_nothing(change, cause):
    torch.save(pack(WienerNet(rounds=1)) | change, "bad.ckpt")
    with pytest.raises(InputError, match=f"bad.ckpt: .*({cause})"):
        load_network("bad.ckpt")
    assert not Path("sprung").exists()
