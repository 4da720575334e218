"""Each method's speed on one core, to run and to train, as a multiple of real time."""

from functools import partial

import common
import torch

from regionsep.config.composition import build, compose
from regionsep.models.network import Network
from regionsep.registry import SHIPPED, load
from regionsep.training.losses import RegionLoss

CLASSICAL = ["duet", "duet-soft", "duet-plain", "geometric", "sparse-l1", "auxiva", "fastmnmf2"]
PAPER_SIZE = "TasNet, paper size"
options = common.start(__doc__, models=[*sorted(SHIPPED), *CLASSICAL, PAPER_SIZE])
source = common.data("data.talkers=[3]", "data.one_per_region=true").scenes("test")
scene = source.scene(0)
mixture, targets = (torch.from_numpy(x)[None] for x in (scene.mixture, scene.targets))


def training_step(network):
    wanted = torch.nn.functional.pad(targets, (0, 0, 0, 0, 0, len(network.stems) - 3))
    stems, own_loss = network.training_forward(mixture, wanted)
    (RegionLoss()(stems, wanted, mixture).mean() + own_loss).backward()


def speeds(separator):
    jobs = [partial(torch.no_grad()(separator), mixture)]
    if isinstance(separator, Network):
        jobs.append(partial(training_step, separator))
    return [*(f"{source.recipe.seconds / common.seconds(job):.1f}" for job in jobs), ""][:2]


def separator_of(name):
    return build(compose("train", ["model=tasnet"]), "model") if name == PAPER_SIZE else load(name)


separators = {name: separator_of(name) for name in options.models}
common.show(["method", "runs", "trains"], ([x, *speeds(one)] for x, one in separators.items()))
