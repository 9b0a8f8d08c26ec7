"""Yamabe et al. 2019: DeepSleepNet for mice, with a coarse branch for the EMG."""

from ml_collections import ConfigDict

from sleepjax.config import load_config, shorten


def get_config() -> ConfigDict:
    config = load_config("deepsleepnet")
    config.stages = ("Wake", "NREM", "REM")
    config.preprocess.update(channels=("EEG", "EMG"), epoch_seconds=20.0, rate=250.0)
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(filters=12, units=24, dropout=0.1)
    config.preprocess.rate = 100.0
    config.pretrain.cycles = 6
    config.train.batch_size = 4
