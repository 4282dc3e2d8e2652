"""How results convert to pandas, and show in a notebook."""

import html
import numbers
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN, _COLUMNS_SHOWN = 14, 12


class Tabular:
    """A result with some single figures and one main table."""

    _table: ClassVar[str]  # the attribute that holds the main table

    def to_pandas(self) -> "pd.DataFrame":
        """A copy of the result's main table."""
        import pandas as pd

        return pd.DataFrame(getattr(self, self._table), copy=True)

    def _figures(self) -> dict[str, Any]:
        kind = type(self)
        properties = [name for name in dir(kind) if isinstance(getattr(kind, name), property)]
        public = [name for name in [*vars(self), *properties] if not name.startswith("_")]
        values = {name: getattr(self, name) for name in public}
        return {k: v for k, v in values.items() if isinstance(v, numbers.Real | str)}

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{html.escape(_shown(value))}</td></tr>"
            for name, value in self._figures().items()
        )
        table = self.to_pandas().to_html(
            max_rows=_ROWS_SHOWN, max_cols=_COLUMNS_SHOWN, float_format=_shown
        )
        return f"<strong>{type(self).__name__}</strong><table>{rows}</table>{table}"


def _shown(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:z.4g}"
