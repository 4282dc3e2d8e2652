"""A slow solver written straight from the model's definition, sharing no code with the engine."""

import math

import numpy as np


def cash(site, move, available, price):
    """The best cash over the generations worth trying, or None if the line forbids the move."""
    draw = move / site["charging"] if move > 0 else move * site["discharging"]
    least = max(0, draw - site["import"] * site["line"])
    most = min(available, draw + site["export"])
    if least > most + 1e-12:
        return None
    nets = [generation - draw for generation in (least, most, min(max(draw, least), most))]
    sales = max(price * net * (site["line"] if net > 0 else 1 / site["line"]) for net in nets)
    return sales - abs(move) * (site["charge_cost"] if move > 0 else site["discharge_cost"])


def best(site, nodes, later, held, available, price):
    def move_for(draw):
        return draw * site["charging"] if draw > 0 else draw / site["discharging"]

    bought = site["import"] * site["line"]
    draws = [0, available, available - site["export"], -site["export"], bought, available + bought]
    up, down = site["up"](held), site["down"](held)
    totals = []
    for move in [*(nodes - held), up, -down, *map(move_for, draws)]:
        inside = nodes[0] - 1e-12 <= held + move <= nodes[-1] + 1e-12
        if inside and -down - 1e-12 <= move <= up + 1e-12:
            earned = cash(site, move, available, price)
            if earned is not None:
                totals.append(earned + np.interp(held + move, nodes, later))
    return max(totals)


def site_of(problem):
    storage, line, hours = problem.storage, problem.line, problem.horizon.step_minutes / 60
    inside = storage.power_at == "store"

    def rate(mw, ratchets, per_mw):
        if ratchets is None:
            return lambda held: mw * per_mw
        return lambda held: min(mw, np.interp(held, *ratchets.T)) * per_mw

    return {
        "charging": storage.charge_efficiency,
        "discharging": storage.discharge_efficiency,
        "charge_cost": storage.charge_cost,
        "discharge_cost": storage.discharge_cost,
        "line": line.efficiency,
        "export": (1e9 if line.export_mw is None else line.export_mw) * hours,
        "import": (1e9 if line.import_mw is None else line.import_mw) * hours,
        "up": rate(
            storage.charge_mw,
            storage.charge_ratchets,
            hours * (1 if inside else storage.charge_efficiency),
        ),
        "down": rate(
            storage.discharge_mw,
            storage.discharge_ratchets,
            hours / (1 if inside else storage.discharge_efficiency),
        ),
    }


def plain_value(problem):
    """The value of a problem with Markov prices and wind, given per step, and no bounds."""
    storage, price, wind, site = problem.storage, problem.price, problem.wind, site_of(problem)
    hours = problem.horizon.step_minutes / 60
    discount = math.exp(-problem.horizon.discount_rate * hours / 8760)
    nodes = np.linspace(storage.min_mwh, storage.energy_mwh, problem.levels)
    kept = nodes[0] + (nodes - nodes[0]) * (1 - storage.self_discharge_per_hour) ** hours
    spikes = [*zip(price.spike_sizes, price.spike_probabilities, strict=True)]
    spikes.append((0, 1 - price.spike_probabilities.sum()))
    states = wind.power_mw.shape[1], price.levels.shape[1]
    later = np.tile(discount * storage.leftover_value * nodes, (*states, 1))
    for step in range(problem.horizon.steps - 1, 0, -1):
        value = np.zeros_like(later)
        for w, p in np.ndindex(states):
            available, level = wind.power_mw[step, w] * hours, price.levels[step, p]
            at_nodes = [
                sum(
                    odds * best(site, nodes, later[w, p], held, available, level + size)
                    for size, odds in spikes
                )
                for held in nodes
            ]
            value[w, p] = np.interp(kept, nodes, at_nodes)
        later = discount * np.einsum("vw,qp,wpx->vqx", wind.transition, price.transition, value)
    w, p = wind.initial, price.initial
    held = storage.min_mwh if storage.initial_mwh is None else storage.initial_mwh
    return best(site, nodes, later[w, p], held, wind.power_mw[0, w] * hours, price.levels[0, p])
