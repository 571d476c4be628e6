"""What every Q-network offers."""

from torch import Tensor, nn


class QNetwork(nn.Module):
    """Features [B, D] in, a value for each action [B, A] out."""

    def value_of(self, features: Tensor, action: Tensor) -> Tensor:
        """[B] the value of one action for each row."""
        return self(features).gather(1, action[:, None])[:, 0]

    def hidden_units(self, features: Tensor) -> Tensor:
        """[rows, units] what the hidden units put out."""
        raise NotImplementedError
