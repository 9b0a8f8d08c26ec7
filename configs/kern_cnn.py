"""Kern 2017: the CNN, on a random 28 s of each epoch."""

from ml_collections import ConfigDict

from sleepjax.config import load_config, shorten


def get_config() -> ConfigDict:
    config = load_config("feature_mlp")
    config.architecture = "kern_cnn"
    config.model = {"filters": (128, 256, 300), "hidden": 1500, "crop": 2800 / 3000}
    config.preprocess.kind = "waveform"
    config.train.l2 = {"conv1": 0.05, "conv2": 0.01, "conv3": 0.01}
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(filters=(24, 24, 24), hidden=64, conv_dropout=0.0, dropout=0.2)
