"""Lightning's loggers, made so that a resumed run continues its curves in one log."""

import csv
import io
from pathlib import Path
from typing import Any

from lightning.pytorch import loggers
from lightning.pytorch.loggers.csv_logs import ExperimentWriter
from lightning.pytorch.utilities import rank_zero_only

from regionsep.system.files import write_text
from regionsep.system.optional import require
from regionsep.training.run_folder import run_id

_RUN_TAG = "regionsep.run"
"""MLflow chooses its own ids, so a run is found again by this tag."""


class CSVLogger(loggers.CSVLogger):
    def _get_next_version(self) -> int:
        return max(super()._get_next_version() - 1, 0)

    @property
    def experiment(self) -> Any:
        if self._experiment is None and _is_first_rank():
            self._experiment = _AppendingWriter(self.log_dir)
        return super().experiment


class _AppendingWriter(ExperimentWriter):
    _has_logged = False

    def _check_log_dir_exists(self) -> None:
        """Lightning's deletes the earlier log here."""

    def log_metrics(self, metrics_dict: dict[str, float], step: int | None = None) -> None:
        path = Path(self.metrics_file_path)
        if not self._has_logged and step is not None and path.exists():
            self._keep_rows_before(path, step)
        self._has_logged = True
        super().log_metrics(metrics_dict, step)

    def _keep_rows_before(self, path: Path, step: int) -> None:
        """A run that was killed has logged past its checkpoint, and takes those steps again."""
        earlier = csv.DictReader(path.read_text().splitlines())
        rows = [row for row in earlier if row.get("step") and int(row["step"]) < step]
        self.metrics_keys = [*(earlier.fieldnames or ())]
        text = io.StringIO()
        writer = csv.DictWriter(text, self.metrics_keys)
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, text.getvalue())


class TensorBoardLogger(loggers.TensorBoardLogger):
    """TensorBoard joins all the event files in a folder."""

    def _get_next_version(self) -> int:
        return max(super()._get_next_version() - 1, 0)


class WandbLogger(loggers.WandbLogger):
    def __init__(self, save_dir: str, **settings: Any) -> None:
        require("wandb", "logger=wandb")
        super().__init__(save_dir=save_dir, resume="allow", **settings)

    @property
    def experiment(self) -> Any:
        """The run gets its id as it starts, which is after its loggers were made."""
        if self._experiment is None and _is_first_rank():
            self._wandb_init["id"] = self._id = self._id or run_id(Path(str(self.save_dir)))
        return super().experiment

    def finalize(self, status: str) -> None:
        """Lightning leaves the run open, and the next job of a sweep would log into it."""
        super().finalize(status)
        if self._experiment is not None:
            self._experiment.finish(exit_code=int(status != "success"))
            self._experiment = None


class MLFlowLogger(loggers.MLFlowLogger):
    _is_resumed = False

    def __init__(self, save_dir: str, tracking_uri: str | None = None, **settings: Any) -> None:
        """Without a server's `tracking_uri`, it logs into a database in the run's folder."""
        require("mlflow", "logger=mlflow")
        self._folder = Path(save_dir).absolute()
        self._folder.mkdir(parents=True, exist_ok=True)
        if not tracking_uri:
            tracking_uri = f"sqlite:///{self._folder / 'mlflow.db'}"
            settings.setdefault("artifact_location", (self._folder / "mlflow").as_uri())
        super().__init__(tracking_uri=tracking_uri, **settings)

    @property
    def experiment(self) -> Any:
        if self._run_id is None and _is_first_rank():
            self._find_earlier_run()
        return super().experiment

    def log_hyperparams(self, params: Any) -> None:
        """MLflow refuses to change a parameter, and a resumed run may have more steps."""
        if self.run_id and not self._is_resumed:
            super().log_hyperparams(params)

    def _find_earlier_run(self) -> None:
        client = self._mlflow_client
        own = run_id(self._folder)
        self.tags = {**(self.tags or {}), _RUN_TAG: own}
        if experiment := client.get_experiment_by_name(self._experiment_name):
            wanted = f"tags.`{_RUN_TAG}` = '{own}'"
            for run in client.search_runs([experiment.experiment_id], wanted):
                self._run_id = run.info.run_id
                self._is_resumed = True


def _is_first_rank() -> bool:
    return bool(rank_zero_only.rank == 0)  # type: ignore[attr-defined]
