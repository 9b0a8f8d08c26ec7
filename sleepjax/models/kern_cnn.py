"""Kern 2017, Figure 8 (left) and Table 7."""

from functools import partial

from flax import nnx

from sleepjax.models.contract import Geometry, Network, Output, Signals
from sleepjax.models.layers import HE_NORMAL, Activated, RandomCrop, max_pool, require_input


class KernCNN(Network):
    def __init__(
        self,
        geometry: Geometry,
        *,
        filters: tuple[int, ...] = (128, 256, 300),
        hidden: int = 1500,
        crop: float = 2800 / 3000,
        conv_dropout: float = 0.2,
        dropout: float = 0.5,
        rngs: nnx.Rngs,
    ) -> None:
        conv = partial(nnx.Conv, padding="VALID", kernel_init=HE_NORMAL, rngs=rngs)
        dense = partial(nnx.Linear, kernel_init=HE_NORMAL, rngs=rngs)
        self.crop = RandomCrop(round(crop * geometry.time))
        self.conv1 = Activated(conv(geometry.channels, filters[0], 50, 5), conv_dropout, rngs)
        self.conv2 = Activated(conv(filters[0], filters[1], 5, 1), conv_dropout, rngs)
        self.conv3 = Activated(conv(filters[1], filters[2], 5, 2), conv_dropout, rngs)

        steps = ((self.crop.length - 50) // 5 + 1 - 4) // 2
        steps = ((steps - 5) // 2 + 1) // 2
        require_input(steps > 0, "kern_cnn")
        self.dense1 = Activated(dense(steps * filters[2], hidden), dropout, rngs)
        self.dense2 = Activated(dense(hidden, hidden), dropout, rngs)
        self.head = dense(hidden, geometry.stages)

    def __call__(self, signals: Signals, rngs: nnx.Rngs | None = None) -> Output:
        x = self.crop(signals.reshape(-1, *signals.shape[2:]), rngs)
        x = self.conv1(x, rngs)
        x = max_pool(self.conv2(x, rngs), 2)
        x = max_pool(self.conv3(x, rngs), 2)
        embedding = self.dense1(x.reshape(*signals.shape[:2], -1), rngs)
        return Output(self.head(self.dense2(embedding, rngs)), embedding=embedding)
