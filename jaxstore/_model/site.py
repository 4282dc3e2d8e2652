"""The horizon, the store and the line. Each field is the scenario key of the same name."""

from datetime import datetime
from typing import Literal

from jaxtyping import ArrayLike, Float

from .._schema.site import HorizonTable, LineTable, StorageTable
from .part import Part, fixed, leaf


class Horizon(Part):
    """How many steps there are, how long each is, and how their cash is discounted."""

    _name = "horizon"
    _rules = HorizonTable

    step_minutes: float = fixed()
    steps: int = fixed()
    start: datetime | None = fixed(HorizonTable, "start")
    discount_rate: float = leaf(HorizonTable, "discount_rate")


class Storage(Part):
    """A store, which never charges and discharges in one step.

    Self-discharge acts between steps, on the inventory above ``min_mwh``. Ratchets are read at
    the inventory with which a step starts. Floors and ceilings hold where it ends.
    """

    _name = "storage"
    _rules = StorageTable

    energy_mwh: float = leaf()
    charge_mw: float = leaf()
    discharge_mw: float = leaf()
    power_at: Literal["terminals", "store"] = fixed(StorageTable, "power_at")
    charge_efficiency: float = leaf(StorageTable, "charge_efficiency")
    discharge_efficiency: float = leaf(StorageTable, "discharge_efficiency")
    self_discharge_per_hour: float = leaf(StorageTable, "self_discharge_per_hour")
    min_mwh: float = leaf(StorageTable, "min_mwh")
    initial_mwh: float | None = leaf(StorageTable, "initial_mwh")
    final_mwh: float | None = leaf(StorageTable, "final_mwh")
    leftover_value: float = leaf(StorageTable, "leftover_value")
    charge_cost: float = leaf(StorageTable, "charge_cost")
    discharge_cost: float = leaf(StorageTable, "discharge_cost")
    floor_mwh: Float[ArrayLike, " steps"] | None = leaf(StorageTable, "floor_mwh")
    ceiling_mwh: Float[ArrayLike, " steps"] | None = leaf(StorageTable, "ceiling_mwh")
    charge_ratchets: Float[ArrayLike, "n 2"] | None = leaf(StorageTable, "charge_ratchets")
    discharge_ratchets: Float[ArrayLike, "n 2"] | None = leaf(StorageTable, "discharge_ratchets")
    ratchet_shape: Literal["linear", "stepped"] = fixed(StorageTable, "ratchet_shape")


class Line(Part):
    """The line to the market. Its limits hold at the sending end."""

    _name = "line"
    _rules = LineTable

    export_mw: float | None = leaf(LineTable, "export_mw")
    import_mw: float | None = leaf(LineTable, "import_mw")
    efficiency: float = leaf(LineTable, "efficiency")
