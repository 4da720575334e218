import json

import numpy as np
import onnxruntime
import pytest
import torch

import regionsep
from regionsep.models.steered.offline.network import WienerNet
from regionsep.models.tasnet import TasNet
from regionsep.spatial.calibration import Calibration
from tests.helpers import snr
from tests.own_network import Net

STEMS = ("left", "center", "right")
NETWORKS = {
    "wiener": lambda: WienerNet(rounds=1, blocks=1),
    "tasnet": lambda: TasNet(filters=32, blocks=1, repeats=1, fourier_start=True),
    "plain": lambda: Net(16_000, STEMS),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_an_offline_model_runs_as_in_torch(name, scene):
    """The test of the browser's page does the same for `general`."""
    network = NETWORKS[name]().eval().requires_grad_(False)
    if name == "wiener":
        network.calibrate(Calibration((1, 2, 3, 3, 2, 1), 1e-4))
    regionsep.export(network, "model.onnx")
    session = onnxruntime.InferenceSession("model.onnx")
    facts = {key: json.loads(x) for key, x in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["stems"], facts["overlap"]) == ([*STEMS], 8000)
    piece = np.tile(scene.mixture, 5)[:, : facts["piece"]]
    assert (
        snr(network(torch.from_numpy(piece)[None])[0], session.run(None, {"mixture": piece})[0])
        > 50
    )
    assert not session.run(None, {"mixture": 0 * piece})[0].any()
    with pytest.raises(regionsep.InputError, match="model.onnx: looks at whole clips"):
        regionsep.Stream("model.onnx")


def test_a_classical_method_is_refused():
    with pytest.raises(regionsep.InputError, match="no network"):
        regionsep.export("duet", "model.onnx")
