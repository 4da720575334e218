"""One evaluation, from models and Hydra overrides to a folder of results."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from regionsep.config.composition import build, compose, require_known_keys
from regionsep.data.conversation_data import ConversationData
from regionsep.diarization.settings import Tracking
from regionsep.errors import InputError
from regionsep.evaluation import talks
from regionsep.evaluation.cost import cost_of
from regionsep.evaluation.latex import latex_tables
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.region_task import RegionScoring, RegionTask
from regionsep.evaluation.scene_set import refuse_changes, scene_set_of
from regionsep.evaluation.scoring import Systems, Task, score_systems
from regionsep.evaluation.stem_folders import is_stem_folder
from regionsep.evaluation.summary import Row, Summary
from regionsep.evaluation.sweeps import pooled, rows_of_sweep, spread
from regionsep.evaluation.tables import format_tables
from regionsep.evaluation.talker_task import TalkerTask
from regionsep.migrations.manifests import earlier_scores
from regionsep.pipelines.options import ModelOptions, SplitOptions, TalkerOptions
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
    "metrics",
    "ears",
    "mbstoi",
    "haspi",
    "audiogram",
    "export",
    "scenes",
    "pairs",
    "collar_seconds",
    "recognizer",
    "language",
    "voice_encoder",
    "tracking",
)
_OUTPUTS = ("report.html", "scenes.csv", "summary.json", "tables.md", "tables.tex")

Named = tuple[str, Separator | str]


class _Entry(NamedTuple):
    """What a user gave for one row of the tables."""

    name: str
    runs: dict[str, Separator | Path]
    """A model for each seed, by its run's name; or one model, or one folder of stems."""


class _Contender(NamedTuple):
    runs: Systems[Any, Any]
    cost: dict[str, float | None] | None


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
    entries = [entry for name, model in models for entry in _entries(name, model, device)]
    task = _task(config, overrides, device, entries)
    contenders = _contenders(task, entries)
    make_folder(out)
    if config.export:
        task.export(out)
    if not contenders:
        return {}
    rows = _rows(task, contenders, task.references() if config.references else {})
    summary = task.summarize(pooled(rows), list(contenders))
    for label, contender in contenders.items():
        if contender.cost:
            summary[label]["cost"] = contender.cost
        if len(contender.runs) > 1:
            summary[label]["seeds"] = spread([row for row in rows if row["system"] == label])
    _write_results(out, task, contenders, rows, summary)
    return summary


def _entries(name: str, model: Separator | str, device: str) -> Iterator[_Entry]:
    """A sweep's folder stands for a row for each of its settings."""
    path = _path_of(model)
    if path and (rows := rows_of_sweep(path)):
        for label, runs in rows.items():
            yield _Entry(label, {run.name: placed(run, device) for run in runs})
    else:
        yield _Entry(name, {"": path if path and is_stem_folder(path) else placed(model, device)})


def _task(
    config: DictConfig, overrides: Sequence[str], device: str, entries: Sequence[_Entry]
) -> Task[Any, Any]:
    """Conversations are scored by talker, and any other scenes by region."""
    if config.split not in ("validation", "test"):
        raise InputError(f"split is {config.split!r}. Use validation or test.")
    is_on_disk = config.scenes is not None or config.pairs is not None
    if is_on_disk:
        refuse_changes(config, overrides)
    data = None if is_on_disk else build(config, "data")
    conversations = _conversations(config, data)
    if conversations is None:
        models = (model for entry in entries for model in entry.runs.values())
        arrays = (x.ears for x in models if isinstance(x, Separator) and x.microphones > 2)
        ears = config.ears or next(arrays, None)
        return RegionTask(scene_set_of(config, data, ears), RegionScoring.of(config))
    if config.metrics:
        raise InputError("A metric of your own scores regions, not conversations. Drop metrics.")
    if config.true_head:
        raise InputError("Conversations cannot give a head. Drop true_head.")
    settings: Any = OmegaConf.to_container(config, resolve=True)
    if is_on_disk:
        settings |= {"data": None, "split": None}
    tracking = Tracking(**settings["tracking"])
    talkers = TalkerOptions(voice_encoder=config.voice_encoder, tracking=tracking)
    options = SplitOptions(model=ModelOptions(device=device), talkers=talkers)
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


def _contenders(task: Task[Any, Any], entries: Sequence[_Entry]) -> dict[str, _Contender]:
    """By the label of each one's row."""
    contenders: dict[str, _Contender] = {}
    for name, runs in entries:
        systems = {}
        for run, model in runs.items():
            if isinstance(model, Path):
                label, systems[run] = task.folder_system(name, model)
            else:
                label, systems[run] = task.model_system(name, model)
        cost = None if isinstance(model, Path) else cost_of(model)
        contenders[_unused(label, [*contenders, *REFERENCES])] = _Contender(systems, cost)
    return contenders


def _rows(
    task: Task[Any, Any], contenders: Mapping[str, _Contender], references: Systems[Any, Any]
) -> list[Row]:
    """For each scene and run. Where a system has several runs, the column `run` says which."""
    runs = {label: contender.runs for label, contender in contenders.items()}
    runs |= {label: {"": system} for label, system in references.items()}
    has_seeds = any(len(own) > 1 for own in runs.values())
    systems = {}
    columns = {}
    for label, own in runs.items():
        for run, system in own.items():
            name = f"{label}, run {run}" if len(own) > 1 else label
            systems[name] = system
            columns[name] = {"system": label, "run": run} if has_seeds else {"system": label}
    rows = [row | columns[row["system"]] for row in score_systems(task, systems)]
    if not rows:
        raise InputError("No scene has a talker, so there is nothing to score. Raise data.talkers.")
    return rows


def _write_results(
    out: Path,
    task: Task[Any, Any],
    contenders: Mapping[str, _Contender],
    rows: list[Row],
    summary: Summary,
) -> None:
    tables = task.tables(summary)

    def page() -> Iterator[str]:
        for note in task.notes:
            yield f"<p>{text(note)}</p>"
        for caption, content in tables.items():
            yield f"<h2>{text(caption)}</h2>{table(*content)}"
        # Of a row with several seeds, the first one is heard.
        first_runs = {label: next(iter(x.runs.values())) for label, x in contenders.items()}
        yield from task.illustrations(pooled(rows), first_runs)

    with Manifest(out, SCORES, earlier_scores).writing(_OUTPUTS) as drafts:
        write_table(drafts["scenes.csv"], list(rows[0]), rows)
        everything = {"config": task.settings, "systems": summary}
        write_text(drafts["summary.json"], json.dumps(everything, indent=1))
        write_text(drafts["tables.md"], "\n\n".join([*task.notes, format_tables(tables)]) + "\n")
        write_text(drafts["tables.tex"], latex_tables(tables))
        write_page(drafts["report.html"], "Evaluation", page())


def _path_of(model: Separator | str) -> Path | None:
    """A shipped model's or a method's name wins over a file of the same name."""
    if isinstance(model, str) and model not in (*SHIPPED, *CLASSICAL):
        return Path(model)
    return None


def _unused(label: str, taken: Sequence[str]) -> str:
    candidates = (label, *(f"{label} {copy}" for copy in range(2, len(taken) + 3)))
    return next(one for one in candidates if one not in taken)
