"""How long and how fast to train."""

from dataclasses import dataclass

_WARM_UP = 0.05  # of the steps; set by hand


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train. The learning rates rise briefly, and then fall to zero."""

    epochs: int
    learning_rate_scale: float  # against the rates for training from nothing
    seed: int

    def rate_at(self, epoch: int, step: int, steps: int) -> float:
        """The share of the full learning rate, at one of an epoch's `steps`."""
        done = (epoch * steps + step + 0.5) / (self.epochs * steps)
        return min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
