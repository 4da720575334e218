"""One evaluation, from models and Hydra overrides to a folder of results."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from regionsep.config.composition import build, compose, require_known_keys
from regionsep.data.conversation_data import ConversationData
from regionsep.errors import InputError
from regionsep.evaluation import talks
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.region_task import RegionScoring, RegionTask
from regionsep.evaluation.scene_set import refuse_changes, scene_set_of
from regionsep.evaluation.scoring import Systems, Task, score_systems
from regionsep.evaluation.stem_folders import is_stem_folder
from regionsep.evaluation.summary import Row, Summary
from regionsep.evaluation.systems import runs_in
from regionsep.evaluation.tables import format_tables
from regionsep.evaluation.talker_task import TalkerTask
from regionsep.migrations.manifests import earlier_scores
from regionsep.pipelines.options import ModelOptions, SplitOptions
from regionsep.pipelines.transcribe import Transcriber
from regionsep.registry import CLASSICAL, DEFAULT_MODEL, SHIPPED, placed
from regionsep.report.page import table, text, write_page
from regionsep.separator import Separator
from regionsep.system.files import (
    make_folder,
    write_text,
)
from regionsep.system.manifest import SCORES, Manifest
from regionsep.system.text import write_table

_KEYS = (
    "data",
    "split",
    "references",
    "true_directions",
    "true_head",
    "tolerance_deg",
    "stoi",
    "si_sdr",
    "pesq",
    "mbstoi",
    "haspi",
    "audiogram",
    "export",
    "scenes",
    "pairs",
    "collar_seconds",
    "recognizer",
    "language",
)
_OUTPUTS = ("report.html", "scenes.csv", "summary.json", "tables.md")

Named = tuple[str, Separator | str]


def evaluate(
    models: Sequence[Named], out: Path, overrides: Sequence[str] = (), device: str = "auto"
) -> Summary:
    """Score `models` on the same scenes; write the scores, tables and page into `out`.

    With no models it scores the default one, unless it is only to export the scenes.
    """
    config = compose("evaluate", overrides)
    require_known_keys(config, _KEYS)
    if not (models or config.export):
        models = [(DEFAULT_MODEL, DEFAULT_MODEL)]
    if models:
        Manifest(out, SCORES, earlier_scores).claim(_OUTPUTS)
    runs = [run for name, model in models for run in _runs_of(name, model)]
    task = _task(config, overrides, device)
    systems = _systems(task, runs, device)

    make_folder(out)
    if config.export:
        task.export(out)
    if not systems:
        return {}
    references = task.references() if config.references else {}
    rows = list(score_systems(task, {**systems, **references}))
    if not rows:
        raise InputError("No scene has a talker, so there is nothing to score. Raise data.talkers.")
    summary = task.summarize(rows, list(systems))
    _write_results(out, task, systems, rows, summary)
    return summary


def _task(config: DictConfig, overrides: Sequence[str], device: str) -> Task[Any, Any]:
    """Conversations are scored by talker, and any other scenes by region."""
    if config.split not in ("validation", "test"):
        raise InputError(f"split is {config.split!r}. Use validation or test.")
    is_on_disk = config.scenes is not None or config.pairs is not None
    if is_on_disk:
        refuse_changes(config, overrides)
    data = None if is_on_disk else build(config, "data")
    conversations = _conversations(config, data)
    if conversations is None:
        return RegionTask(scene_set_of(config, data), RegionScoring.of(config))
    if config.true_head:
        raise InputError("Conversations cannot give a head. Drop true_head.")
    settings: Any = OmegaConf.to_container(config, resolve=True)
    if is_on_disk:
        settings |= {"data": None, "split": None}
    options = SplitOptions(model=ModelOptions(device=device))
    transcriber = Transcriber(options, config.recognizer, config.language)
    return TalkerTask(conversations, settings, transcriber, config.collar_seconds)


def _conversations(config: DictConfig, data: Any) -> talks.TalkSet | None:
    """None if the scenes are no conversations."""
    if isinstance(data, ConversationData):
        return talks.simulated(data.conversations(config.split), data.counts[config.split])
    if data is not None:
        return None
    given = Path(str(config.scenes or config.pairs)).expanduser()
    if config.pairs:
        return talks.listed(given)
    return talks.exported(given) if (given / talks.INDEX).exists() else None


def _systems(task: Task[Any, Any], models: Sequence[Named], device: str) -> Systems[Any, Any]:
    systems: dict[str, Any] = {}
    for name, model in models:
        path = _path_of(model)
        if path and is_stem_folder(path):
            label, system = task.folder_system(name, path)
        else:
            label, system = task.model_system(name, placed(model, device))
        systems[_unused(label, [*systems, *REFERENCES])] = system
    return systems


def _write_results(
    out: Path, task: Task[Any, Any], systems: Systems[Any, Any], rows: list[Row], summary: Summary
) -> None:
    tables = task.tables(summary)

    def page() -> Iterator[str]:
        for note in task.notes:
            yield f"<p>{text(note)}</p>"
        for caption, content in tables.items():
            yield f"<h2>{text(caption)}</h2>{table(*content)}"
        yield from task.illustrations(rows, systems)

    with Manifest(out, SCORES, earlier_scores).writing(_OUTPUTS) as drafts:
        write_table(drafts["scenes.csv"], list(rows[0]), rows)
        everything = {"config": task.settings, "systems": summary}
        write_text(drafts["summary.json"], json.dumps(everything, indent=1))
        write_text(drafts["tables.md"], "\n\n".join([*task.notes, format_tables(tables)]) + "\n")
        write_page(drafts["report.html"], "Evaluation", page())


def _runs_of(name: str, model: Separator | str) -> Sequence[Named]:
    """A sweep's folder stands for each of its runs."""
    path = _path_of(model)
    runs = runs_in(path) if path else []
    return runs or [(name, model)]


def _path_of(model: Separator | str) -> Path | None:
    """A shipped model's or a method's name wins over a file of the same name."""
    if isinstance(model, str) and model not in (*SHIPPED, *CLASSICAL):
        return Path(model)
    return None


def _unused(label: str, taken: Sequence[str]) -> str:
    candidates = (label, *(f"{label} {copy}" for copy in range(2, len(taken) + 3)))
    return next(one for one in candidates if one not in taken)
