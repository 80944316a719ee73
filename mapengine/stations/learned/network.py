"""A network of one tanh layer and a linear output, fitted by Levenberg-Marquardt.

The loss is log(mean squared error) + Σ weights² / independent rows: that of the most probable
weights under a standard normal prior and noise of unknown size. So a noisy target is smoothed,
and a clean one is followed closely.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

_FREE_STEPS, _STEPS = 10, 60
_MIN_GAIN = 5e-4
"""A few steps in a row that lower the loss by less than this end the fit."""
_PATIENCE = 4
_MAX_DAMPING = 1e8
_ROWS_AT_ONCE = 1024
"""Keeps a block of the Jacobian in the processor's cache, whatever the table's length."""


@dataclass(frozen=True)
class Network:
    """Weights that act on inputs scaled from their training range to ±1."""

    low: np.ndarray
    high: np.ndarray
    hidden_weights: np.ndarray
    """Of (neuron, input + 1); the last column holds the biases."""
    output_weights: np.ndarray
    """One a neuron and the bias, in the target's unit."""
    never_negative: bool
    """No target was below zero."""

    @property
    def shape(self) -> str:
        return f"{len(self.low)}:{len(self.hidden_weights)}:1"

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The target for rows of inputs, however far they are from what it was trained on."""
        scaled = _scaled(inputs, self.low, self.high)
        return _forward(scaled, self.hidden_weights, self.output_weights)[1]

    def predict_safely(self, inputs: np.ndarray) -> np.ndarray:
        """NaN where an input is missing or out of range, or the result is impossible."""
        values = self.predict(inputs)
        possible = ~(self.never_negative & (values < 0))
        return np.where(self.knows(inputs).all(axis=1) & possible, values, np.nan)

    def knows(self, inputs: np.ndarray) -> np.ndarray:
        """Which inputs lie within the range that the network was trained on."""
        slack = 1e-6 * np.maximum(np.abs(self.low), np.abs(self.high))  # rasters are float32
        return (inputs >= self.low - slack) & (inputs <= self.high + slack)


def fit_network(
    inputs: np.ndarray, target: np.ndarray, hidden: int, independent_rows: int, seed: int
) -> Network:
    """Fit `hidden` neurons to rows of inputs. The same seed gives the same network."""
    low, high = inputs.min(axis=0), inputs.max(axis=0)
    mean, spread = target.mean(), target.std() or 1.0
    scaled, standard = _scaled(inputs, low, high), (target - mean) / spread
    problem = _LeastSquares(scaled, standard, hidden, 1 / independent_rows)
    # On matrices this small, threads gain little, stall on a busy machine and change the rounding.
    with threadpool_limits(1, "blas"):
        # Until the fit takes shape all looks like noise, and the full penalty would flatten it.
        rough = _minimise(replace(problem, penalty=1e-5), problem.start(seed), _FREE_STEPS)
        hidden_weights, output_weights = problem.split(_minimise(problem, rough, _STEPS))
    output_weights = output_weights * spread
    output_weights[-1] += mean
    return Network(low, high, hidden_weights, output_weights, bool(target.min() >= 0))


def _scaled(inputs: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of (input, row): inputs within ±1, and ones for the biases."""
    scaled = (2 * inputs - (low + high)) / np.where(high > low, high - low, np.inf)
    return np.ascontiguousarray(np.vstack([scaled.T, np.ones(len(inputs))]))


def _forward(
    scaled: np.ndarray, hidden_weights: np.ndarray, output_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The neurons' activity and the output."""
    activity = np.tanh(hidden_weights @ scaled)
    return activity, output_weights[:-1] @ activity + output_weights[-1]


@dataclass(frozen=True)
class _LeastSquares:
    """The loss as a function of all weights in one vector."""

    scaled: np.ndarray
    target: np.ndarray
    hidden: int
    penalty: float

    def start(self, seed: int) -> np.ndarray:
        random, width = np.random.default_rng(seed), len(self.scaled)
        inner = random.normal(0, 1.5 / np.sqrt(width), self.hidden * width)
        return np.concatenate([inner, random.normal(0, 0.1, self.hidden + 1)])

    def split(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return weights[: -self.hidden - 1].reshape(self.hidden, -1), weights[-self.hidden - 1 :]

    def least_noise(self, weights: np.ndarray) -> float:
        """Assumed noise: as many weights as rows fit anything, so that proves no clean target."""
        return 0.05 * min(len(weights) / len(self.target), 1.5) ** 4

    def loss(self, weights: np.ndarray) -> float:
        errors = _forward(self.scaled, *self.split(weights))[1] - self.target
        return float(
            np.log(np.mean(errors**2) + self.least_noise(weights))
            + self.penalty * weights @ weights
        )

    def normal_equations(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loss's Gauss-Newton curvature and its gradient, up to a common factor."""
        hidden_weights, output_weights = self.split(weights)
        count, size = len(self.target), len(weights)
        curvature, gradient, squares = np.zeros((size, size)), np.zeros(size), 0.0
        for first in range(0, count, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            scaled = self.scaled[:, rows]
            activity, values = _forward(scaled, hidden_weights, output_weights)
            slopes = (1 - activity**2) * output_weights[:-1, None]
            inner = (slopes[:, None] * scaled).reshape(-1, len(values))
            jacobian = np.vstack([inner, activity, scaled[-1]])
            curvature += jacobian @ jacobian.T
            errors = values - self.target[rows]
            gradient += jacobian @ errors
            squares += errors @ errors
        decay = self.penalty * (squares + count * self.least_noise(weights))
        return (curvature + decay * np.eye(size)) / count, (gradient + decay * weights) / count


def _minimise(problem: _LeastSquares, weights: np.ndarray, steps: int) -> np.ndarray:
    loss, damping, idle = problem.loss(weights), 0.1, 0
    identity = np.eye(len(weights))
    for _ in range(steps):
        curvature, gradient = problem.normal_equations(weights)
        while True:
            trial = weights - np.linalg.solve(curvature + damping * identity, gradient)
            if (trial_loss := problem.loss(trial)) < loss:
                break
            damping *= 4
            if damping > _MAX_DAMPING:
                return weights
        idle = idle + 1 if trial_loss > loss - _MIN_GAIN else 0
        weights, loss, damping = trial, trial_loss, max(damping / 3, 1e-10)
        if idle == _PATIENCE:
            break
    return weights
