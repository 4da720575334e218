"""One evaluation, from model names and Hydra overrides to a folder of results."""

import json
from collections.abc import Sequence
from pathlib import Path

from omegaconf import OmegaConf

from regionsep.config import build, compose, require_known_keys
from regionsep.device import on_device
from regionsep.errors import InputError
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.score_page import write_score_page
from regionsep.evaluation.scoring import System, as_system, score_scenes
from regionsep.evaluation.tables import Summary, format_summary, summarize
from regionsep.files import make_folder, write_text
from regionsep.inference.registry import load
from regionsep.spatial.regions import count_regions
from regionsep.text import write_table

_KEYS = ("data", "split", "references", "true_directions", "true_head", "stoi", "tolerance_deg")


def evaluate(
    models: Sequence[str], out: Path, overrides: Sequence[str] = (), device: str = "auto"
) -> Summary:
    """Score `models` on the same scenes; write the scores, tables and page into `out`."""
    config = compose("evaluate", overrides)
    require_known_keys(config, _KEYS)
    if config.split not in ("validation", "test"):
        raise InputError(f"split is {config.split!r}. Use validation or test.")
    data = build(config, "data")
    systems: dict[str, System] = {}
    for name in models:
        separator = on_device(load(name), device)
        if count_regions(separator.stems) not in (0, data.recipe.regions):
            raise InputError(
                f"{name}: has {count_regions(separator.stems)} regions and the scenes have "
                f"{data.recipe.regions}. Set data.regions to match."
            )
        label, system = as_system(
            name, separator, data.sample_rate, config.true_directions, config.true_head
        )
        systems[label] = system
    everything = systems | REFERENCES if config.references else systems
    source = data.scenes(config.split)
    count = getattr(data.batching, f"{config.split}_scenes")
    make_folder(out)
    rows = list(
        score_scenes(everything, source, count, data.sample_rate, config.tolerance_deg, config.stoi)
    )
    if not rows:
        raise InputError(f"{', '.join(models)}: refused every scene. Lower data.talkers.")
    summary = summarize(rows)
    write_table(out / "scenes.csv", list(rows[0]), rows)
    settings = OmegaConf.to_container(config, resolve=True)
    write_text(out / "summary.json", json.dumps({"config": settings, "systems": summary}, indent=1))
    write_text(out / "tables.md", format_summary(summary) + "\n")
    write_score_page(out / "report.html", summary, rows, systems, source, data.sample_rate)
    return summary
