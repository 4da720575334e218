"""One evaluation, from models and Hydra overrides to a folder of results."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from regionsep.config.composition import build, compose, require_known_keys
from regionsep.data.conversation_data import ConversationData
from regionsep.errors import InputError, warn_of_each
from regionsep.evaluation import talks as talk_sets
from regionsep.evaluation.conversations import (
    conversation_tables,
    score_conversations,
    summarize_conversations,
)
from regionsep.evaluation.exported import export_scenes
from regionsep.evaluation.metrics import PESQ, SI_SDR, STOI, Metric
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.scene_set import SceneSet, refuse_changes, scene_set_of
from regionsep.evaluation.score_page import captioned, write_score_page
from regionsep.evaluation.scoring import Row, score_scenes
from regionsep.evaluation.stem_folders import is_stem_folder, stem_folder_system
from regionsep.evaluation.summary import Summary, summarize
from regionsep.evaluation.sweeps import runs_in
from regionsep.evaluation.systems import System, as_system, by_talker_system
from regionsep.evaluation.tables import format_summary, format_tables
from regionsep.evaluation.talker_systems import (
    TalkerSystem,
    as_talker_system,
    folder_system,
    oracle_mask,
)
from regionsep.grouping.groups import Regions
from regionsep.grouping.regrouped import can_regroup, regrouped
from regionsep.pipelines.options import ModelOptions, SplitOptions
from regionsep.pipelines.transcribe import Transcriber
from regionsep.registry import CLASSICAL, DEFAULT_MODEL, SHIPPED, placed
from regionsep.report.page import is_own_page, write_page
from regionsep.separator import Separator
from regionsep.spatial.regions import STANDARD
from regionsep.system.files import (
    atomic_together,
    make_folder,
    refuse_foreign,
    starts_with,
    write_text,
)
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
_OUTPUTS: dict[str, Callable[[Path], bool]] = {
    "report.html": is_own_page,
    "scenes.csv": lambda path: starts_with(path, rb"system,scene,talkers,"),
    "summary.json": lambda path: starts_with(path, rb'\{\s*"config": \{.*"references": '),
    "tables.md": lambda path: starts_with(path, rb".*: mean \+- 95% interval.*\| system "),
}
"""Each file, and how to tell that we wrote it."""
Named = tuple[str, Separator | str]


def evaluate(
    models: Sequence[Named], out: Path, overrides: Sequence[str] = (), device: str = "auto"
) -> Summary:
    """Score `models` on the same scenes; write the scores, tables and page into `out`.

    With no models it scores the default one, unless it is only to export the scenes.
    """
    config = compose("evaluate", overrides)
    require_known_keys(config, _KEYS)
    for name, is_ours in _OUTPUTS.items() if models or not config.export else ():
        refuse_foreign(out / name, is_ours)
    models = [run for name, model in models for run in _runs_of(name, model)]
    if config.split not in ("validation", "test"):
        raise InputError(f"split is {config.split!r}. Use validation or test.")
    data = build(config, "data") if config.scenes is None and config.pairs is None else None
    if talks := _talks(config, data, overrides):
        return _evaluate_conversations(models, talks, data, config, out, device)
    scene_set = scene_set_of(config, data)
    metrics = _metrics(config)
    systems: dict[str, System] = {}
    for name, model in models or ([] if config.export else [(DEFAULT_MODEL, DEFAULT_MODEL)]):
        label, system = _system(name, model, scene_set, config, device)
        systems[_unused(label, [*systems, *REFERENCES])] = system
    make_folder(out)
    if config.export:
        export_scenes(
            scene_set.source, scene_set.count, scene_set.sample_rate, scene_set.settings, out
        )
    if not systems:
        return {}
    everything = systems | REFERENCES if config.references else systems
    rows = list(
        score_scenes(
            everything,
            scene_set.source,
            scene_set.count,
            scene_set.sample_rate,
            config.tolerance_deg if scene_set.has_regions else None,
            metrics,
        )
    )
    if not rows:
        raise InputError("No scene has a talker, so there is nothing to score. Raise data.talkers.")
    summary = summarize(rows, list(systems))
    notes = scene_set.notes
    with atomic_together(out, _OUTPUTS) as drafts:
        _write_results(drafts, scene_set.settings, rows, summary, [*notes, format_summary(summary)])
        page = drafts["report.html"]
        write_score_page(
            page, notes, summary, rows, systems, scene_set.source, scene_set.sample_rate
        )
    return summary


def _talks(config: DictConfig, data: Any, overrides: Sequence[str]) -> talk_sets.TalkSet | None:
    """None if the scenes are no conversations."""
    if isinstance(data, ConversationData):
        return talk_sets.simulated(data.conversations(config.split), data.counts[config.split])
    if data is not None:
        return None
    refuse_changes(config, overrides)
    given = Path(str(config.scenes or config.pairs)).expanduser()
    if config.pairs:
        return talk_sets.listed(given)
    return talk_sets.exported(given) if (given / talk_sets.INDEX).exists() else None


def _evaluate_conversations(
    models: Sequence[Named],
    talks: talk_sets.TalkSet,
    data: Any,
    config: DictConfig,
    out: Path,
    device: str,
) -> Summary:
    if config.true_head:
        raise InputError("Conversations cannot give a head. Drop true_head.")
    if not (isinstance(config.collar_seconds, int | float) and 0 <= config.collar_seconds <= 5):
        raise InputError(f"collar_seconds is {config.collar_seconds}. Use 0 to 5.")
    transcriber = Transcriber(
        SplitOptions(model=ModelOptions(device=device)), config.recognizer, config.language
    )
    systems: dict[str, TalkerSystem] = {}
    for name, model in models or ([] if config.export else [(DEFAULT_MODEL, DEFAULT_MODEL)]):
        if _is_folder_of_outputs(model):
            label = name
            system = folder_system(Path(str(model)), talks)
        else:
            label, system = as_talker_system(name, placed(model, device), talks, transcriber)
            if talks.has_words:
                _ = transcriber.whisper  # a missing one is the user's to mend, and no failure
        systems[_unused(label, [*systems, *REFERENCES])] = system
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings |= {} if data else {"data": None, "split": None}
    make_folder(out)
    if config.export:
        talk_sets.export_talks(data.conversations(config.split), talks.count, settings, out)
    if not systems:
        return {}
    references = {"oracle mask": oracle_mask} if config.references and talks.has_images else {}
    rows = list(score_conversations(systems | references, talks, config.collar_seconds))
    summary = summarize_conversations(rows, list(systems))
    found = conversation_tables(summary)
    with atomic_together(out, _OUTPUTS) as drafts:
        _write_results(drafts, settings, rows, summary, [format_tables(found)])
        write_page(drafts["report.html"], "Evaluation", captioned(found))
    return summary


def _is_folder_of_outputs(model: Separator | str) -> bool:
    is_path = isinstance(model, str) and model not in (*SHIPPED, *CLASSICAL)
    return is_path and is_stem_folder(Path(str(model)))


def _write_results(
    paths: dict[str, Path], settings: Any, rows: list[Row], summary: Summary, paragraphs: list[str]
) -> None:
    write_table(paths["scenes.csv"], list(rows[0]), rows)
    write_text(
        paths["summary.json"], json.dumps({"config": settings, "systems": summary}, indent=1)
    )
    write_text(paths["tables.md"], "\n\n".join(paragraphs) + "\n")


def _runs_of(name: str, model: Separator | str) -> Sequence[Named]:
    is_path = isinstance(model, str) and model not in (*SHIPPED, *CLASSICAL)
    return (runs_in(Path(str(model))) if is_path else []) or [(name, model)]


def _metrics(config: DictConfig) -> dict[str, Metric]:
    wanted = {"stoi": STOI, "si_sdr": SI_SDR, "pesq": PESQ}
    if config.mbstoi or config.haspi:
        from regionsep.evaluation.hearing import Listener

        listener = Listener(config.audiogram)
        wanted |= {"mbstoi": listener.mbstoi, "haspi": listener.haspi}
    return {{"si_sdr": "si_sdr_db"}.get(key, key): x for key, x in wanted.items() if config[key]}


def _system(
    name: str, model: Separator | str, scene_set: SceneSet, config: DictConfig, device: str
) -> tuple[str, System]:
    if _is_folder_of_outputs(model):
        if not scene_set.ids:
            raise InputError(
                f"{model}: holds stems. Add scenes=DIR, the folder from export=true whose "
                "mixtures they came from, or pairs=LIST.csv."
            )
        return stem_folder_system(name, Path(str(model)), scene_set)
    model = placed(model, device)
    own = model.layout
    wanted = scene_set.layout
    if not scene_set.has_regions:
        if scene_set.is_unordered or not {*wanted.names} <= {*model.stems}:
            return by_talker_system(name, model, scene_set.sample_rate, scene_set.is_unordered)
        own = None
    named = [region for region in (own or wanted).names if region in model.stems]
    if can_regroup(model) and wanted not in STANDARD.values():
        named = [*wanted.names]
    if named and tuple(named) != wanted.names:
        raise InputError(
            f"{name}: has {len(named)} regions and the scenes have {len(wanted)}. "
            "Set data.regions or data.boundaries_deg to match."
        )
    if own not in (None, wanted):
        if can_regroup(model):
            name = f"{name} (regrouped)"
            model = regrouped(model, Regions(wanted))
        else:
            warn_of_each([f"{name} was trained on other boundaries, and is scored as it is."])
    return as_system(
        name, model, scene_set.sample_rate, wanted, config.true_directions, config.true_head
    )


def _unused(label: str, taken: Sequence[str]) -> str:
    candidates = (label, *(f"{label} {copy}" for copy in range(2, len(taken) + 3)))
    return next(one for one in candidates if one not in taken)
