"""Supratak et al. 2017: the CNN is trained on balanced epochs, then the LSTMs on sequences."""

from ml_collections import ConfigDict

from sleepjax.config import default_config, phase, shorten


def get_config() -> ConfigDict:
    config = default_config("deepsleepnet")
    config.model = {"filters": 64, "units": 512, "sequence": 25}
    config.stages = ("Wake", "N1", "N2", "N3", "REM")
    config.preprocess.update(channels=("EEG",), epoch_seconds=30.0, rate=100.0)
    config.pretrain = phase(
        part="cnn",
        batch_size=100,
        cycles=100,
        learning_rate=1e-4,
        shares={"Wake": (1.0, 0.0), "NREM": (1.0, 0.0), "REM": (1.0, 0.0)},
        l2={"cnn/branches/0/convs/0": 1e-3, "cnn/branches/1/convs/0": 1e-3},
    )
    config.train = phase(frozen=("cnn",), batch_size=10, targets=25, cycles=200, learning_rate=1e-4)
    return config


def quick(config: ConfigDict) -> None:
    shorten(config)
    config.model.update(filters=12, units=24, dropout=0.1)
    config.pretrain.cycles = 6
    config.train.batch_size = 4
