"""An optional prior that stages last, which favours no stage and forbids no transition."""

import numpy as np
from numpy.typing import NDArray

MEAN_BOUT_SECONDS = 30.0


def smooth(probabilities: NDArray, epoch_seconds: float) -> NDArray[np.float32]:
    """The posteriors of a Markov chain (forward-backward). Rows of NaN stay so, and cut it."""
    n_epochs, n_stages = probabilities.shape
    stay = np.exp(-epoch_seconds / MEAN_BOUT_SECONDS)
    transitions = stay * np.eye(n_stages) + (1 - stay) / n_stages
    scored = ~np.isnan(probabilities[:, 0])

    def expectations(order: range) -> NDArray:
        expected, belief = np.ones((n_epochs, n_stages)), np.ones(n_stages)
        for epoch in order:
            expected[epoch] = belief
            joint = belief * probabilities[epoch] if scored[epoch] else np.ones(n_stages)
            belief = transitions @ joint / joint.sum()
        return expected

    posterior = probabilities * expectations(range(n_epochs)) * expectations(range(n_epochs)[::-1])
    return (posterior / posterior.sum(axis=1, keepdims=True)).astype(np.float32)
