"""Train the recurrent network from nothing, with JAX."""

from itertools import islice
from typing import Any

import numpy as np

from ...extras import extra
from . import network
from .examples import Examples
from .network import Batch, Weights

UPDATES = 28_000
_RATE = 0.01
_DECAY = 0.05  # It keeps the network from learning its few bird sources by heart.


def train(examples: Examples, chosen: Any, seed: int, updates: int = UPDATES) -> Weights:
    """AdamW on the log loss at every step. The weights come back as a node would round them."""
    jax, optax = (extra(name, "train", "training from nothing") for name in ("jax", "optax"))
    rng = np.random.default_rng(seed)
    weights = network.random_weights(rng)
    rate = optax.warmup_cosine_decay_schedule(0, _RATE, updates // 60, updates)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adam(rate))

    def loss(weights: Weights, cells: Any, batch: Batch) -> tuple[Any, Any]:
        step = network.stepper(jax.numpy, weights)
        cells, odds = jax.lax.scan(
            lambda cells, given: step(cells * given[1][:, None], given[0]), cells, batch[:2]
        )
        return network.log_loss(jax.numpy, odds, batch), cells

    def update(number: int, weights: Weights, state: Any, cells: Any, batch: Batch) -> Any:
        slopes, cells = jax.grad(loss, has_aux=True)(weights, cells, batch)
        moves, state = optimiser.update(slopes, state)
        kept, most = 1 - _DECAY * rate(number), network.LARGEST
        for layer, matrix in optax.apply_updates(weights, moves).items():  # Biases go free.
            weights[layer] = matrix.at[1:].set((kept * matrix[1:]).clip(-most, most))
        return weights, state, cells

    compiled, state, cells = jax.jit(update), optimiser.init(weights), network.first_cells(weights)
    for number, batch in enumerate(islice(network.batches(examples, chosen, rng), updates)):
        weights, state, cells = compiled(number, weights, state, cells, batch)
    return network.weights_of(network.rounded(weights))
