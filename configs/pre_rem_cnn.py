"""Grieger et al. 2021: the strided CNN on three epochs of one EEG."""

from ml_collections import ConfigDict

from sleepjax.config import default_config, phase, shorten


def get_config() -> ConfigDict:
    config = default_config("strided_cnn")
    config.model = {"kernels": 96, "neighbours": 1, "conv_dropout": 0.2, "artifact_head": False}
    config.preprocess.update(channels=("EEG",), epoch_seconds=10.0, rate=64.0, low_pass=25.6)
    config.train = phase(
        batch_size=256,
        shares={"Wake": (0.41, 0.0), "NREM": (0.34, 0.0), "REM": (0.25, 0.0)},
        learning_rate=2.56e-4,
        l2={"all": 1e-4},
        cycles=50,
        schedule="exponential",
        warmup=12 / 50,
        decay=0.06,
    )
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(kernels=16, conv_dropout=0.0)
