"""The reader's network in jax, and the descent that fits it."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from monitor.engine.reader import layout
from monitor.engine.reader.layout import ANSWERS, INPUTS, TAPS, WIDTH, Layer
from training.reader.strip import Rng

Weights = dict[str, Any]
Batch = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The inputs of the examples with two leads and of those with one, and the answers of all."""

LEARNING_RATE, DECAY = 5e-3, 0.03
IMPORTANCE = {
    "qrs": 3,
    "ventricular": 2.5,
    "atrial": 2,
    "paced": 1,
    "spike": 2,
    "tachy": 1.2,
    "noise": 0.3,
    "af": 0.5,
}
PRIORS = {
    "qrs": -2,
    "ventricular": -2,
    "atrial": -3,
    "paced": -3,
    "spike": -5,
    "tachy": -2,
    "noise": -3,
    "af": -2,
}
STAGES = {"lead": layout.LEAD_LAYERS, "early": layout.EARLY_LAYERS, "late": layout.LATE_LAYERS}


def initial(rng: Rng) -> Weights:
    """Return random weights. The last row of each matrix is its bias."""

    def matrix(rows: int, columns: int, gain: float, bias: Any = 0.0) -> np.ndarray:
        values = rng.normal(0, gain / np.sqrt(rows), (rows, columns))
        return np.vstack([values, np.broadcast_to(bias, columns)]).astype(np.float32)

    weights = {"stem": matrix(TAPS * INPUTS, WIDTH, 1.5), "gate": matrix(WIDTH, WIDTH, 0.2, 1.0)}
    for stage, layers in STAGES.items():
        weights |= {f"{stage}{n}": matrix(TAPS * WIDTH, WIDTH, 0.5) for n in range(len(layers))}
    priors = [PRIORS[name] for name in ANSWERS]
    return weights | {
        stage: matrix(WIDTH, len(ANSWERS), 0.1, priors) for stage in ("early", "late")
    }


def _delayed(x: jax.Array, frames: int) -> jax.Array:
    return jnp.pad(x, ((0, 0), (frames, 0), (0, 0)))[:, : x.shape[1]]


def _dense(matrix: jax.Array, x: jax.Array) -> jax.Array:
    return x @ matrix[:-1] + matrix[-1]


def _convolved(matrix: jax.Array, x: jax.Array, layer: Layer) -> jax.Array:
    """The matrix's rows take the latest frame first."""
    taps, past = matrix[:-1].reshape(TAPS, -1, WIDTH)[::-1], [((TAPS - 1) * layer.step, 0)]
    order = ("NWC", "WIO", "NWC")
    return matrix[-1] + jax.lax.conv_general_dilated(
        x, taps, (1,), past, None, (layer.step,), order
    )


def _stage(weights: Weights, stage: str, x: jax.Array) -> jax.Array:
    for n, layer in enumerate(STAGES[stage]):
        change = jax.nn.relu(_convolved(weights[f"{stage}{n}"], x, layer))
        x = _delayed(x, layer.step * layer.centred) + change
    return x


def _pooled(weights: Weights, inputs: Any) -> jax.Array:
    x = _convolved(weights["stem"], inputs.reshape(-1, *inputs.shape[2:]), layout.STEM)
    x = _stage(weights, "lead", x)
    if inputs.shape[1] == 1:
        return x
    gates = (jax.nn.relu(_dense(weights["gate"], x)) + layout.LEAST_GATE) ** 2
    x, gates = (a.reshape(*inputs.shape[:3], WIDTH) for a in (x, gates))
    leads = range(inputs.shape[1])
    return jnp.asarray(sum(x[:, n] * gates[:, n] for n in leads) / sum(gates[:, n] for n in leads))


def forward(weights: Weights, *inputs: Any) -> tuple[jax.Array, jax.Array]:
    """Return the early and the late answers at each step, for (examples, leads, steps, INPUTS)."""
    early = _stage(weights, "early", jnp.concatenate([_pooled(weights, x) for x in inputs]))
    return _dense(weights["early"], early), _dense(weights["late"], _stage(weights, "late", early))


def _loss(weights: Weights, batch: Batch) -> tuple[jax.Array, jax.Array]:
    *inputs, answers = batch
    losses = jnp.zeros(len(ANSWERS))
    both = forward(weights, *inputs)
    for odds, delay in zip(both, (layout.EARLY, layout.LATE), strict=True):
        right = answers[:, :-delay].astype(jnp.float32)
        entropy = optax.sigmoid_binary_cross_entropy(odds[:, delay:], right)
        losses += jnp.where(right >= 0, entropy, 0).mean(axis=(0, 1))
    return losses @ jnp.array([IMPORTANCE[name] for name in ANSWERS]), losses


def descend(
    weights: Weights, batch: Callable[[], Batch], steps: int
) -> Iterator[tuple[Weights, np.ndarray]]:
    """Yield the weights and each answer's loss after every step."""
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(0, LEARNING_RATE, steps // 40),
            optax.linear_schedule(LEARNING_RATE, 0, steps - steps // 40),
        ],
        [steps // 40],
    )
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.contrib.muon(schedule, weight_decay=DECAY, consistent_rms=0.2),
    )

    def step(weights: Weights, state: Any, batch: Batch) -> tuple[Weights, Any, jax.Array]:
        gradient, losses = jax.grad(_loss, has_aux=True)(weights, batch)
        changes, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, changes), state, losses

    state, compiled = optimiser.init(weights), jax.jit(step)
    for _ in range(steps):
        weights, state, losses = compiled(weights, state, batch())
        yield weights, np.asarray(losses)
