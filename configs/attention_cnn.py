"""Mashrur et al. 2024: the four-branch CNN with self-attention after each convolution."""

from ml_collections import ConfigDict

from sleepjax.config import load_config, shorten


def get_config() -> ConfigDict:
    config = load_config("branch_cnn")
    config.model.heads = 4
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(filters=(8, 16), hidden=32, dropout=0.0, heads=1)
    config.preprocess.rate = 64.0
    config.train.batch_size = 128 if config.preprocess.epoch_seconds < 10 else 16
