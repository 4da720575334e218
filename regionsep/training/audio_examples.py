"""A callback that lets one hear training progress in TensorBoard."""

from typing import Any

import lightning
from lightning.pytorch.loggers import TensorBoardLogger

from regionsep.data.loading import as_batch
from regionsep.io.write import pcm16_bytes


class AudioExamples(lightning.Callback):
    """Logs the mixture and stems of the first validation scenes, in stereo and at one gain."""

    def __init__(self, scenes: int = 2) -> None:
        self.scenes = scenes

    def on_validation_batch_start(
        self, trainer: Any, pl_module: Any, batch: Any, batch_idx: int, dataloader_idx: int = 0
    ) -> None:
        if batch_idx == 0:
            self._logged = 0

    def on_validation_batch_end(
        self,
        trainer: Any,
        pl_module: Any,
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        """`outputs` are the (batch, stem, 2, time) estimates that `validation_step` returned."""
        boards = [logger for logger in trainer.loggers if isinstance(logger, TensorBoardLogger)]
        if not boards or not trainer.is_global_zero or trainer.sanity_checking:
            return
        network = pl_module.network
        scenes = list(zip(as_batch(batch)["mixture"][:, :2], outputs, strict=True))
        for mixture, stems in scenes[: self.scenes - self._logged]:
            stems = stems.nan_to_num(0.0, 0.0, 0.0)
            gain = 0.9 / max(mixture.abs().max(), stems.abs().max(), 1e-9)
            for name, audio in [("mixture", mixture), *zip(network.stems, stems, strict=True)]:
                summary = _stereo_summary(
                    f"scene_{self._logged}/{name}", gain * audio, network.sample_rate
                )
                boards[0].experiment._get_file_writer().add_summary(summary, trainer.global_step)
            self._logged += 1


def _stereo_summary(tag: str, audio: Any, sample_rate: int) -> Any:
    """torch's `add_audio` takes mono only, and the point here is to hear two ears."""
    from tensorboard.compat.proto.summary_pb2 import Summary

    clip = Summary.Audio(
        sample_rate=sample_rate,
        num_channels=2,
        length_frames=audio.shape[-1],
        encoded_audio_string=pcm16_bytes(audio.cpu().numpy(), sample_rate),
        content_type="audio/wav",
    )
    return Summary(value=[Summary.Value(tag=tag, audio=clip)])
