"""The bid that a solution implies.

In a given step and state each action is worth ``price * quantity + rest``, a line in the price.
The bid follows the highest line, so its quantity never falls as the price rises.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxstore_kernels import cash

from ._display import Tabular
from ._errors import InputError
from ._model.problem import Problem
from ._schema.bids import BidTable
from ._solving.policy import Optimal
from ._solving.solution import Solution
from ._solving.solve import solve

_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class Bid(Tabular):
    """A rising staircase. Each row of ``pairs`` holds from its ``price`` up to the next row's.

    ``quantity_mw`` is what the site sells at the market's end of the line; it is negative when
    buying. ``change_mwh`` and ``generation_mw`` are how to deliver it.
    """

    _table = "pairs"

    step: int
    inventory_mwh: float
    price_state: int
    wind_state: int
    pairs: pd.DataFrame

    def quantity_at(self, price: ArrayLike) -> Any:
        """The MW that clear at ``price``. The first row also holds below the floor."""
        row = np.searchsorted(self.pairs["price"].to_numpy(), price, side="left") - 1  # type: ignore[arg-type]
        return self.pairs["quantity_mw"].to_numpy()[np.maximum(row, 0)]

    def summary(self) -> dict[str, Any]:
        """Everything, as plain numbers."""
        return vars(self) | {"pairs": self.pairs.to_dict("records")}

    def __repr__(self) -> str:
        title = f"Bid for step {self.step}, holding {self.inventory_mwh:g} MWh"
        return f"{title}\n{self.pairs.to_string(index=False)}"


class _Offer(NamedTuple):
    sold_mwh: float
    rest: float
    change_mwh: float
    generation_mwh: float

    def worth(self, price: float) -> float:
        return price * self.sold_mwh + self.rest


def bid(
    solution: Solution | Problem,
    *,
    step: int = 0,
    inventory_mwh: float | None = None,
    price_state: int | None = None,
    wind_state: int | None = None,
    price_floor: float = -10_000,
    price_cap: float = 100_000,
    max_pairs: int | None = None,
) -> Bid:
    """The quantity that is best at each price, from a solution or a problem to solve.

    The price and wind states, and so the outlook, stay as given whatever price clears. A state
    that is left out is the one in which the horizon starts. With ``max_pairs``, the rows that
    matter least are dropped, but never the first or the last.
    """
    given = {"step": step, "inventory_mwh": inventory_mwh, "price_state": price_state}
    given |= {"wind_state": wind_state, "price_floor": price_floor, "price_cap": price_cap}
    terms = BidTable.read("bid", given | {"max_pairs": max_pairs})
    solution = _optimal(solution)
    plan, storage = solution._plan, solution.problem.storage
    held = terms.inventory_mwh
    held = float(plan.arrays.inventory + storage.min_mwh) if held is None else held
    wind, level = map(int, solution._states(terms.wind_state, terms.price_state))
    if not plan.steps.trading[solution._step(terms.step)]:
        raise InputError(f"step: step {step} has no price, so the site is idle. Give another.")

    def best_at(price: float) -> _Offer:
        outcome = solution._decide(terms.step, held, price, level, wind)
        with jax.enable_x64(True):
            sold = float(cash.sold(plan.model.plant, outcome.move, outcome.generation))
        rest = float(outcome.value) - price * sold
        return _Offer(sold, rest, float(outcome.move), float(outcome.generation))

    offers = _envelope(best_at, terms.price_floor, terms.price_cap)
    while terms.max_pairs is not None and len(offers) > terms.max_pairs:
        del offers[1 + int(np.argmin(list(map(_loss, offers, offers[1:], offers[2:]))))]
    sold, _, change, generation = np.array(offers).T + 0.0  # no negative zeros
    per_hour = 60 / solution.problem.horizon.step_minutes
    columns = {
        "price": [terms.price_floor, *map(_crossing, offers, offers[1:])],
        "quantity_mw": sold * per_hour,
        "change_mwh": change,
        "generation_mw": generation * per_hour,
    }
    return Bid(terms.step, held, level, wind, pd.DataFrame(columns))


def _optimal(given: Solution | Problem) -> Solution:
    solution = given if isinstance(given, Solution) else solve(given)
    if not isinstance(solution.policy, Optimal) or solution.kernel is None:
        raise InputError("solution: is a policy's evaluation. Give the result of solve.")
    if solution.precision != "float64":
        raise InputError("solution: is in float32, too coarse for a bid. Solve in float64.")
    return solution


def _crossing(low: _Offer, high: _Offer) -> float:
    return (low.rest - high.rest) / (high.sold_mwh - low.sold_mwh)


def _loss(low: _Offer, middle: _Offer, high: _Offer) -> float:
    """The worth lost without ``middle``, summed over prices."""
    price = _crossing(low, high)
    return (middle.worth(price) - low.worth(price)) * (
        _crossing(middle, high) - _crossing(low, middle)
    )


def _envelope(best_at: Any, floor: float, cap: float) -> list[_Offer]:
    """Every offer that is best somewhere. A new one can only beat two where they cross."""
    found, pending = [best_at(floor)], [best_at(cap)]
    least_mwh = _ROUNDING * (abs(found[0].sold_mwh) + abs(pending[0].sold_mwh))
    while pending:
        low, high = found[-1], pending[-1]
        if high.sold_mwh - low.sold_mwh <= least_mwh:
            pending.pop()
            continue
        price = _crossing(low, high)
        middle = best_at(price)
        noise = 1e-13 * abs(low.rest) + least_mwh * (1 + abs(price))
        between = low.sold_mwh + least_mwh < middle.sold_mwh < high.sold_mwh - least_mwh
        if between and middle.worth(price) > low.worth(price) + noise:
            pending.append(middle)
        else:
            found.append(pending.pop())
    # An offer that only ties, at the floor or where two others cross, holds over no prices.
    edges = np.array([floor, *map(_crossing, found, found[1:]), cap])
    wide = np.diff(edges) > _ROUNDING * (1 + np.abs(edges[1:]))
    return [offer for offer, kept in zip(found, wide, strict=True) if kept] or found[:1]
