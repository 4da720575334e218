"""What a separator costs: its parameters, its arithmetic and its latency."""

import copy
from collections.abc import Sequence
from typing import Any

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from regionsep.models.causal import Causal
from regionsep.models.network import Network
from regionsep.separator import Separator

_SECONDS = 4.0
"""Of the sound that is counted over, as in a test scene. Attention costs more on a longer one."""


def cost_of(separator: Separator) -> dict[str, float | None]:
    """None where it does not apply: a classical method has no network, and most are offline."""
    if not isinstance(separator, Network):
        return dict.fromkeys(("parameters", "macs_per_second", "latency_ms"))
    latency_seconds = getattr(separator.core, "latency_seconds", None)
    if isinstance(separator, Causal):
        latency_seconds = (separator.hop + separator.delay) / separator.sample_rate
    return {
        "parameters": sum(one.numel() for one in separator.parameters()),
        "macs_per_second": macs_per_second(separator),
        "latency_ms": None if latency_seconds is None else 1000 * float(latency_seconds),
    }


def macs_per_second(network: Network) -> float | None:
    """Multiply-accumulates in matrix products and convolutions, by torch's own counter.

    That counter does not see into fused kernels, so those of LSTMs and attention are turned off.
    None if the network fails, which its scores then show.
    """
    shape = (1, network.microphones, round(_SECONDS * network.sample_rate))
    mixture = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    counter = FlopCounterMode(display=False, custom_mapping={torch.ops.aten.addmm_: _addmm_flops})
    had_fast_attention = torch.backends.mha.get_fastpath_enabled()
    had_mkldnn = torch.backends.mkldnn.enabled
    torch.backends.mha.set_fastpath_enabled(False)
    torch.backends.mkldnn.enabled = False  # type: ignore[assignment]
    try:
        network = copy.deepcopy(network).cpu().eval().requires_grad_(False)
        with torch.no_grad(), sdpa_kernel(SDPBackend.MATH), counter:
            network(mixture)
    except (ArithmeticError, ValueError, RuntimeError):
        return None
    finally:
        torch.backends.mha.set_fastpath_enabled(had_fast_attention)
        torch.backends.mkldnn.enabled = had_mkldnn
    return counter.get_total_flops() / 2 / _SECONDS


def _addmm_flops(total: Any, first: Sequence[int], second: Sequence[int], **_: Any) -> int:
    """From the operands' shapes. torch has this for `addmm`, but not for its in-place form."""
    return 2 * first[0] * first[1] * second[1]
