"""What every separator promises, trained or classical."""

import numpy as np
import pytest
import torch

from regionsep.evaluation.snr import snri_db
from regionsep.models.steered.live.network import LiveNet
from regionsep.models.steered.offline.network import WienerNet
from regionsep.models.tasnet import TasNet
from regionsep.registry import CLASSICAL, SHIPPED, load
from regionsep.spatial.regions import region_names
from tests.helpers import snr

NEW = {
    "tasnet-tiny": lambda: TasNet(filters=16, bottleneck=8, skip=8, hidden=8, blocks=2, repeats=1),
    "live": LiveNet,
    "wiener-5": lambda: WienerNet(stems=region_names(5), rounds=1),
}


@pytest.fixture(params=[*NEW, *SHIPPED, *CLASSICAL])
def separator(request):
    with torch.no_grad():
        yield NEW[request.param]() if request.param in NEW else load(request.param)


@pytest.mark.parametrize("length", [1, 700, 4001])
def test_any_length_and_silence(separator, length):
    mixture = torch.stack([torch.randn(2, length), torch.zeros(2, length)])
    stems = separator(mixture)
    assert stems.shape == (2, len(separator.stems), 2, length)
    assert stems.isfinite().all() and stems[0].any() and not stems[1].any()


def test_level_and_batch_mates_do_not_matter(separator, scene):
    mixture = torch.from_numpy(scene.mixture[:, :12_000])
    together = separator(torch.stack([2.0**-40 * mixture, torch.randn_like(mixture)]))
    assert snr(separator(mixture[None])[0], 2.0**40 * together[0]) > 50


@pytest.mark.parametrize(
    "separator", [x for x in (*NEW, *SHIPPED, *CLASSICAL) if "tasnet" not in x], indirect=True
)
def test_stems_sum_to_the_input(separator, scene):
    """TasNet's learned decoder makes no such promise."""
    assert snr(scene.mixture, separator(torch.from_numpy(scene.mixture)[None])[0].sum(0)) > 90


@torch.no_grad()
def test_an_untrained_wiener_model_already_separates(scene):
    mixture = torch.from_numpy(scene.mixture)
    gains = snri_db(WienerNet()(mixture[None])[0], torch.from_numpy(scene.targets), mixture)
    assert np.all(gains.numpy() > 6)
