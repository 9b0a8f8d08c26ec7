"""Jha et al. 2024, the baseline of Mashrur et al. 2024."""

from ml_collections import ConfigDict

from sleepjax.config import default_config, phase, shorten


def get_config() -> ConfigDict:
    config = default_config("slumbernet")
    config.model = {"filters": (8, 16, 32, 64, 128, 256, 256)}
    config.preprocess.update(channels=("EEG", "EMG"), rate=64.0)
    config.augment.update(gain=1.3, roll=True)
    config.train = phase(batch_size=128, cycles=50, learning_rate=1e-6)
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.filters = (8, 16)
    config.train.learning_rate = 1e-2
    if config.preprocess.epoch_seconds > 10:
        config.train.batch_size = 16
