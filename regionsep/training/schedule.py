"""The learning rate over a run: a ramp, a plateau, and a straight line down to zero."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """Until the decay begins, a run can be resumed with a later end at no cost."""

    warmup_steps: int = 0
    decay_share: float = 0.0

    def factor(self, step: int, progress: float) -> float:
        ramp = (step + 1) / (self.warmup_steps + 1)
        decay = (1 - progress) / self.decay_share if self.decay_share else 1.0
        return max(min(ramp, decay, 1.0), 0.0)
