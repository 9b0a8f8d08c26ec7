"""Kern 2017: feat-LSTM, on the features of six epochs."""

from ml_collections import ConfigDict

from sleepjax.config import load_config, shorten


def get_config() -> ConfigDict:
    config = load_config("feature_mlp")
    config.architecture = "feature_lstm"
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(units=40, dropout=0.1)
    config.train.update(batch_size=128, cycle_steps=200)
