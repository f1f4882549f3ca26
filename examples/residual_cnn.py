"""A small residual network on the raw signal: --model examples/residual_cnn.py:ResidualCnn."""

from torch import nn


class Block(nn.Module):
    def __init__(self, maps):
        super().__init__()
        self.change = nn.Sequential(
            nn.Conv1d(maps, maps, 5, padding=2, bias=False),
            nn.BatchNorm1d(maps),
            nn.ReLU(),
            nn.Conv1d(maps, maps, 5, padding=2, bias=False),
            nn.BatchNorm1d(maps),
        )

    def forward(self, x):
        return (x + self.change(x)).relu()


class ResidualCnn(nn.Sequential):
    """From (batch, channels, samples) to a logit."""

    def __init__(self, n_chans, n_times, n_outputs, maps=16):
        super().__init__(
            nn.Conv1d(n_chans, maps, 9, stride=2, padding=4, bias=False),
            nn.BatchNorm1d(maps),
            nn.ReLU(),
            Block(maps),
            nn.MaxPool1d(2),
            Block(maps),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Dropout(0.2),
            nn.Linear(maps, n_outputs),
        )
