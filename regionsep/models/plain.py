"""A researcher's own `nn.Module`, with what the rest of regionsep expects of a network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from torch import Tensor, nn

from regionsep.errors import InputError
from regionsep.models.architectures import arguments_of
from regionsep.models.network import Network
from regionsep.separator import Separator, check_mixture
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import Layout

_DEVICE = "_regionsep_device"
_LAYOUT = "_regionsep_layout"
_EARS = "_regionsep_ears"


@dataclass
class _Device:
    """Hooks that keep a calibration with the module itself, which is what `load` hands out."""

    calibration: Calibration = field(default_factory=Calibration)

    def before(self, module: Any, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        return self.calibration.matched(inputs[0], module.sample_rate), *inputs[1:]

    def after(self, module: Any, inputs: tuple[Tensor, ...], stems: Tensor) -> Tensor:
        return self.calibration.as_recorded(stems, module.sample_rate)


class Plain(Network):
    is_thread_safe = False  # nothing is known of it

    def __init__(self, module: nn.Module) -> None:
        rate = getattr(module, "sample_rate", None)
        stems = getattr(module, "stems", None)
        names = stems if isinstance(stems, list | tuple) else ()
        if not (isinstance(rate, Integral) and names and all(isinstance(x, str) for x in names)):
            raise InputError(
                f"{type(module).__name__} does not say what it separates. Give it the attributes "
                "sample_rate, in Hz, and stems, a tuple of names."
            )
        super().__init__(int(rate), names)
        self.module = module
        self.training = module.training
        self.arguments = arguments_of(module) or {}
        self.calibration = vars(module).get(_DEVICE, _Device()).calibration
        self.layout = vars(module).get(_LAYOUT, self.layout)
        self.microphones = int(getattr(module, "microphones", self.arguments.get("microphones", 2)))
        self.ears = vars(module).get(_EARS, self.ears)

    @property
    def core(self) -> nn.Module:
        return self.module

    def set_layout(self, layout: Layout) -> None:
        super().set_layout(layout)
        vars(self.module)[_LAYOUT] = layout

    def set_ears(self, ears: Sequence[int]) -> None:
        super().set_ears(ears)
        vars(self.module)[_EARS] = self.ears

    def calibrate(self, calibration: Calibration) -> None:
        super().calibrate(calibration)
        if _DEVICE in vars(self.module):
            vars(self.module)[_DEVICE].calibration = calibration
        elif calibration:
            device = vars(self.module)[_DEVICE] = _Device(calibration)
            self.module.register_forward_pre_hook(device.before)
            self.module.register_forward_hook(device.after)

    def forward(self, mixture: Tensor) -> Tensor:
        check_mixture(mixture, self.microphones)
        stems = self.module(mixture)
        wanted = (len(mixture), len(self.stems), 2, mixture.shape[2])
        found = tuple(stems.shape) if isinstance(stems, Tensor) else f"a {type(stems).__name__}"
        if found != wanted:
            raise InputError(
                f"{type(self.module).__name__} returned {found} for audio of "
                f"{tuple(mixture.shape)}. Return (batch, stems, 2, time), here {wanted}."
            )
        result: Tensor = stems
        return result


def as_network(module: nn.Module) -> Network:
    return module if isinstance(module, Network) else Plain(module)


def as_separator(module: nn.Module) -> Separator:
    return module if isinstance(module, Separator) else Plain(module)
