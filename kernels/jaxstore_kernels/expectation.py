"""From one step's value to the continuation of the step before, and mass the other way."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .arrays import Chain, Count, Curve, Model, Step
from .grid import before_leak

_EXACT = lax.Precision.HIGHEST  # float32 products would otherwise run in TF32 on a GPU


def continuation(model: Model, step: Step, value: Curve) -> Curve:
    """The discounted expectation of ``value``, seen from the end of the step before."""
    value = before_leak(model.plant, step.previous, step.entry, value)
    base, slope = (discounted(model, step, part) for part in (value.base[..., None], value.slope))
    return Curve(base[..., 0], slope)


def dense(chain: Chain, matrix: Count) -> Float[Array, "states states"]:
    """One transition matrix in full."""
    weights = chain.weights[matrix]
    if chain.neighbours is None:
        return weights
    return (weights[..., None] * (chain.neighbours[..., None] == jnp.arange(len(weights)))).sum(1)


def spread(
    model: Model, step: Step, mass: Float[Array, "wind price n"]
) -> Float[Array, "wind price n"]:
    """Carry ``mass`` through the transitions into ``step``: the expectation's transpose."""
    wind, price = dense(model.wind, step.wind_matrix), dense(model.price, step.price_matrix)
    return _over_price(price.T, _over_wind(wind.T, mass))


def _discounted(
    model: Model, step: Step, table: Float[Array, "wind price n"]
) -> Float[Array, "wind price n"]:
    """The expectation of ``table`` over the transitions into ``step``, a step earlier in money."""
    return model.plant.discount * _expect(model, step, table)


def _discounted_backward(saved: tuple[Model, Step, Array], cotangent: Array) -> tuple:
    """All by matrix products, where JAX's own would scatter and sum whole tables."""
    model, step, table = saved

    def matrices(model: Model) -> tuple[Array, Array]:
        price = model.plant.discount * dense(model.price, step.price_matrix)
        return dense(model.wind, step.wind_matrix), price

    (wind, price), pull_back = jax.vjp(matrices, model)
    before_wind = _over_wind(wind.T, cotangent)
    by_price = jnp.einsum("wqn,wpn->qp", before_wind, table, precision=_EXACT)
    by_wind = jnp.einsum("vpn,wpn->vw", cotangent, _over_price(price, table), precision=_EXACT)
    return pull_back((by_wind, by_price))[0], None, _over_price(price.T, before_wind)


discounted = jax.custom_vjp(_discounted)
discounted.defvjp(lambda *args: (_discounted(*args), args), _discounted_backward)


def _expect(model: Model, step: Step, table: Array) -> Float[Array, "wind price n"]:
    winds, prices, _ = table.shape
    wind, price = model.wind.weights[step.wind_matrix], model.price.weights[step.price_matrix]
    if model.wind.neighbours is None:
        table = _over_wind(wind, table)
    else:
        table = _mix_rows(table.reshape(winds, -1), wind, model.wind.neighbours).reshape(
            table.shape
        )
    if model.price.neighbours is None:
        return _over_price(price, table)
    neighbours = jnp.arange(winds, dtype=jnp.int32)[:, None, None] * prices + model.price.neighbours
    rows = table.reshape(winds * prices, -1)
    mixed = _mix_rows(rows, jnp.tile(price, (winds, 1)), neighbours.reshape(len(rows), -1))
    return mixed.reshape(table.shape)


def _over_wind(matrix: Array, table: Array) -> Float[Array, "wind price n"]:
    if len(matrix) == 1:
        return matrix[0, 0] * table
    return jnp.einsum("vw,wpn->vpn", matrix, table, precision=_EXACT)


def _over_price(matrix: Array, table: Array) -> Float[Array, "wind price n"]:
    if len(matrix) == 1:
        return matrix[0, 0] * table
    return jax.vmap(lambda rows: jnp.matmul(matrix, rows, precision=_EXACT))(table)


def _mix_rows(
    rows: Float[Array, "rows n"], weights: Float[Array, "rows targets"], neighbours: Array
) -> Float[Array, "rows n"]:
    terms = (
        weight[:, None] * rows.at[row].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for weight, row in zip(weights.T, neighbours.T, strict=True)
    )
    return sum(terms, start=next(terms))
