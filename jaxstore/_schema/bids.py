"""The terms of a bid."""

from .table import Conflict, Number, Table, Whole, key

_STATE = "the index of a state, counted from 0"


class BidTable(Table):
    step: Whole = key("the index of a step, counted from 0", 0, ge=0)
    inventory_mwh: Number | None = key("the inventory with which the step starts", None)
    price_state: Whole | None = key(_STATE, None, ge=0)
    wind_state: Whole | None = key(_STATE, None, ge=0)
    price_floor: Number = key("the lowest price that the market takes", -10_000, ge=-1e8)
    price_cap: Number = key("the highest price that the market takes", 100_000, le=1e8)
    max_pairs: Whole | None = key("the most pairs that the market takes, at least 2", None, ge=2)

    def check(self) -> None:
        if self.price_cap <= self.price_floor:
            raise Conflict(
                f"price_cap: {self.price_cap:g} is not above price_floor, {self.price_floor:g}. "
                "Give a higher one."
            )
