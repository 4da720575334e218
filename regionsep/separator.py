"""The contract that networks and classical methods share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

from torch import Tensor, nn

from regionsep.errors import InputError
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Layout, Spans


class Separator(nn.Module):
    """(batch, 2, time) → (batch, stems, 2, time), at `sample_rate`; channel 0 is the left ear."""

    sample_rate: int
    stems: tuple[str, ...]
    layout: Layout | None = None
    """The regions that its stems stand for, if they are regions."""
    listener: Head | None = None
    """The measured head that it was loaded with."""
    microphones = 2
    """With more, its input is (batch, microphones, time): the two ears, and then the others."""
    ears = (0, 1)
    """Where the ears lay among the channels of the files that it trained on."""
    has_slots = False
    """Whether its direction slots can be grouped into other stems."""
    uses_head = False
    """Whether `adopt_heads` works."""
    uses_directions = False
    """Whether `aim` works."""
    is_causal = False
    """Whether it can run live, as a `Stream`."""
    is_thread_safe = True
    """Whether several threads may call it at once."""
    piece_seconds = 8.0
    """Longer recordings are separated in overlapping pieces of this length."""

    @property
    def spans_deg(self) -> Spans:
        """The directions that its stems hold, for drawing them."""
        return self.layout.spans_deg if self.layout else {}

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        """What separates each piece of one recording. They start in order, on any threads."""
        return repeat(self)

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        """Expect the listener to be like the mean of `heads`."""
        raise InputError(f"{type(self).__name__} cannot use a measured head. Leave out --hrtf.")

    def aim(self, azimuths_deg: Sequence[float] | None) -> None:
        """Expect talkers in these directions; with None, find them in each input."""
        raise InputError(f"{type(self).__name__} takes no directions. Leave out --directions.")


def check_mixture(mixture: Tensor, microphones: int = 2) -> None:
    if mixture.ndim != 3 or mixture.shape[1] != microphones or mixture.shape[2] == 0:
        raise InputError(
            f"Expected audio of shape (batch, {microphones}, time), not {tuple(mixture.shape)}."
        )


def unit_level(mixture: Tensor, microphones: int = 2) -> tuple[Tensor, Tensor]:
    """The mixture at an RMS of one, and the (batch, 1, 1, 1) gain that restores its stems.

    Both ears get the same gain, so level cues survive. Silence stays silence.
    """
    check_mixture(mixture, microphones)
    # Going by the peak first keeps the squares of very quiet audio from underflowing.
    peak = mixture.detach().abs().amax((1, 2), keepdim=True)
    relative = (mixture.detach() / peak.clamp_min(1e-30)).square().mean((1, 2), keepdim=True)
    rms = peak * relative.sqrt()
    return mixture / rms.clamp_min(1e-30), rms[:, None]
