"""The paper's strided CNN in PyTorch, window by window. benchmark.py runs it in a peer's Python."""

import json
import statistics
import time
from collections.abc import Callable
from functools import partial

import torch
from torch import nn

BATCH = 256


def network() -> nn.Module:
    layers: list[nn.Module] = [nn.BatchNorm1d(3)]
    for layer in range(8):
        layers += [
            nn.Conv1d(96 if layer else 3, 96, 5, 1 + layer % 2),
            nn.ReLU(),
            nn.BatchNorm1d(96),
        ]
    layers += [nn.Flatten(), nn.Dropout(0.2), nn.Linear(73 * 96, 80), nn.ReLU()]
    return nn.Sequential(*layers, nn.Dropout(0.2), nn.Linear(80, 4))


def windows_per_second(work: Callable[[], object], windows: int) -> float:
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return windows / statistics.median(seconds[1:])


def main() -> None:
    model, signals, stages = network(), torch.randn(BATCH, 3, 1280), torch.randint(3, (BATCH,))
    assert sum(parameter.numel() for parameter in model.parameters()) == 887_354
    optimizer = torch.optim.RMSprop(model.parameters(), 0.00128, alpha=0.99)

    def step() -> None:
        optimizer.zero_grad()
        logits = model(signals)
        loss = nn.functional.cross_entropy(logits[:, :3], stages)
        (loss + nn.functional.softplus(logits[:, 3]).mean()).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.1, norm_type=float("inf"))
        optimizer.step()

    training = windows_per_second(step, BATCH)
    model.eval()
    with torch.inference_mode():  # at whichever batch size suits PyTorch best
        scoring = max(windows_per_second(partial(model, signals[:n]), n) for n in (8, 32, BATCH))
    print(json.dumps({"training": training, "scoring": scoring}))


if __name__ == "__main__":
    main()
