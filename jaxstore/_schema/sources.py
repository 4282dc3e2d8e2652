"""The keys of price and wind tables that name a file."""

from typing import Literal

from pydantic import StrictStr

from .table import Number, Table, key


class SourceTable(Table):
    file: StrictStr | list[StrictStr] = key(
        "the path of a file or folder, or a list of them, relative to the scenario"
    )
    column: StrictStr | None = key("the column to read, where several could be", None)
    timezone: StrictStr | None = key("the zone of times that carry none, such as UTC", None)
    date_order: Literal["day-first", "month-first"] | None = key(
        '"day-first" or "month-first", where dates could be either', None
    )


class PriceFileTable(SourceTable):
    location: StrictStr | int | None = key("the zone, hub or node, where there are several", None)
    shift: Number = key("an amount added to every price", 0)


class WindFileTable(SourceTable):
    scale: Number = key("a factor on all generation, 0 or more", 1, ge=0)


SOURCES: dict[str, dict[str, type[SourceTable]]] = {
    "price": {"series": PriceFileTable},
    "wind": {"series": WindFileTable},
}
