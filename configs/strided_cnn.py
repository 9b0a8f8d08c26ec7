"""Schwabedal et al. 2018: the final model, 8 layers of 96 kernels on two EEGs and the EMG."""

from ml_collections import ConfigDict

from sleepjax.config import default_config, phase


def get_config() -> ConfigDict:
    config = default_config("strided_cnn")
    config.model = {"layers": 8, "kernels": 96, "dropout": 0.2}
    config.preprocess.update(channels=("EEG1", "EEG2", "EMG"), rate=64.0, low_pass=25.6)
    config.train = phase(
        batch_size=256,
        # Table II's last row: (clean, with artifact).
        shares={"Wake": (0.2885, 0.1270), "NREM": (0.2167, 0.1173), "REM": (0.1338, 0.1167)},
        optimizer="rmsprop",
        learning_rate=0.00128,
        reference_batch=256,
        max_norm=0.1,
        # Five cycles up, ten at the peak, five down.
        cycles=20,
        warmup=0.25,
        cooldown=0.25,
    )
    return config


def quick(config: ConfigDict) -> None:
    config.model.kernels = 32
    config.preprocess.channels = ("EEG", "EMG")
    config.augment.update(shift=0.25, flip=True, gain=1.4)
    config.train.update(batch_size=32, reference_batch=32, cycles=6, cycle_steps=100)
    config.train.update(warmup=0.1, cooldown=0.5)
    if config.preprocess.epoch_seconds == 30:
        # A night has few epochs: the mean of one epoch's 113 steps leaves little to memorise, and
        # rebalancing would repeat its handful of REM epochs. Slow drift differs between people.
        config.model.update(kernels=24, neighbours=0, pool=113)
        config.preprocess.high_pass = 1.0
        config.augment.update(shift=0.5, gain=2.0)
        config.train.shares = {}
        config.train.update(cycles=3, cycle_steps=400, select="loss")
