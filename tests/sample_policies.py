"""Policies for the tests, two of them as a user would write them."""

import equinox as eqx
import jax
import jax.numpy as jnp

import jaxstore as js

RULES = [js.H2(70.0, 5.0, 20.0, 40.0, 55.0), js.H3(35.0, 70.0), js.H3Plus(35.0, 70.0)]


class OnEverySpike(js.Policy):
    """The same rule, with no word on where its action changes."""

    rule: js.Policy

    def __call__(self, seen):
        return self.rule(seen)


class Wild(js.Policy):
    layer: eqx.nn.MLP

    def __call__(self, seen):
        swing = jnp.sin(seen.price + seen.inventory_mwh) * self.layer(jnp.ones(1))[0]
        return js.Action(1e3 * swing, 1e3 * jnp.cos(seen.price))


def wild(seed=0):
    return Wild(eqx.nn.MLP(1, 1, 2, 1, key=jax.random.key(seed)))
