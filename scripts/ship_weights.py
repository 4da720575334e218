"""Make a shipped model from a run.

Several checkpoints of one run are averaged, which stands in for the fall of the learning rate in a
run that has not ended. The largest tensors are stored in half precision until the file fits.

The name of a companion, such as `detector`, takes that network from the last checkpoint instead.
"""

import argparse
import sys
from pathlib import Path

import torch

import regionsep
from regionsep.models.checkpoint import pack
from regionsep.models.published import without_folders
from regionsep.system.files import atomic

MOST_WEIGHT_BYTES = 4_700_000


def save(content, name):
    out = Path(regionsep.__file__).parent / "weights" / name
    with atomic(out) as draft, draft.open("wb") as file:
        torch.save(content, file)
    print(f"{out}: {out.stat().st_size / 1e6:.2f} MB")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name")
parser.add_argument("checkpoints", nargs="+")
parser.add_argument("--assignment-from", help="keep this earlier stage's region assignment")
options = parser.parse_args()
packs = [pack(regionsep.load(path)) for path in options.checkpoints]
packs.sort(key=lambda one: one["training"]["steps"])
content = packs[-1]
content["training"] = without_folders(content["training"])
if options.name in content["talker_weights"]:
    own = {"architecture": options.name, "arguments": {}}
    own["weights"] = content["talker_weights"][options.name]
    save({key: content[key] for key in ("format_version", "training")} | own, f"{options.name}.pt")
    sys.exit()
if len(packs) > 1:
    content["training"]["averaged_steps"] = [one["training"]["steps"] for one in packs]
weights = content["weights"]
for key in weights:
    weights[key] = torch.stack([one["weights"][key] for one in packs]).mean(0)
if options.assignment_from:
    earlier = pack(regionsep.load(options.assignment_from))["weights"]
    weights.update({key: earlier[key] for key in earlier if key.startswith("region_assignment.")})
    content["training"]["region_assignment"] = "from the base"
for key in sorted(weights, key=lambda key: -weights[key].numel()):
    if sum(value.nbytes for value in weights.values()) > MOST_WEIGHT_BYTES:
        weights[key] = weights[key].half()
save(content, f"{options.name}.ckpt")
