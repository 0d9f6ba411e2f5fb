"""Gradient descent on any network's `Weights`."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

OUTPUT_LAYERS = "gain", "out", "output"
WARM_UP_SHARE, LAST_RATE = 0.02, 0.01
HAS_BFLOAT16 = any(has for name, has in torch.cpu.get_capabilities().items() if "bf16" in name)
PRECISION = torch.bfloat16 if HAS_BFLOAT16 else torch.float32
"""That of the networks' layers in training. Where the processor has bfloat16, it is nearly three times as quick."""


def quickly() -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16)


def as_tensors(weights: Any) -> Any:
    return weights._make(map(torch.tensor, weights))


class Learner:
    """Muon for the inner matrices, which learns in fewer steps, and Adam for the rest. The rate falls to nearly 0."""

    def __init__(self, weights: Any, steps: int, learning_rate: float) -> None:
        self._steps = steps
        self._learning_rate = learning_rate
        self._make = weights._make
        self._is_stacked = [each.ndim == 3 for each in weights]
        self._leaves = [
            [torch.tensor(part, requires_grad=True) for part in (each if each.ndim == 3 else [each])]
            for each in weights
        ]
        inner, rest = [], []
        for name, own in zip(weights._fields, self._leaves, strict=True):
            (rest if "bias" in name or name in OUTPUT_LAYERS else inner).extend(own)
        self._parameters = inner + rest
        self._optimisers = (
            torch.optim.Muon(inner, weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(rest, fused=True),
        )

    def tensors(self) -> Any:
        """The weights, to find a loss with."""
        pairs = zip(self._leaves, self._is_stacked, strict=True)
        return self._make(torch.stack(own) if is_stacked else own[0] for own, is_stacked in pairs)

    def weights(self) -> Any:
        return self._make(np.array(each.detach().numpy()) for each in self.tensors())

    def step(self, loss: Tensor, number: int) -> None:
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._parameters, 1, error_if_nonfinite=True)
        progress = (number + 1) / self._steps
        rate = self._learning_rate * min(progress / WARM_UP_SHARE, 1) * (1 - (1 - LAST_RATE) * progress)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()

    def state(self) -> list[Any]:
        return [[each.detach() for each in self._parameters], *(each.state_dict() for each in self._optimisers)]

    def restore(self, state: list[Any]) -> None:
        with torch.no_grad():
            for parameter, values in zip(self._parameters, state[0], strict=True):
                parameter.copy_(values)
        for optimiser, own in zip(self._optimisers, state[1:], strict=True):
            optimiser.load_state_dict(own)
