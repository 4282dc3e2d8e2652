"""The 10 TBtu lease of Wu, Wang and Qin (2012), on a made-up market."""

import copy
from datetime import date
from typing import Any

_TITLE = (
    "A year's lease of 10 TBtu, in MMBtu and $/MMBtu. The curve, the factors and the\n"
    "# discount rate are made up: put your own in their place."
)

PRESETS: dict[str, dict[str, Any]] = {
    "gas-lease": {
        "lease": {"start": date(2027, 4, 1), "kind": "cycling", "discount_rate": 0.03},
        "facility": {
            "capacity": 10_000_000,
            "injection": 3_000_000,
            "withdrawal": 4_000_000,
            "rates_per": "month",
            "injection_loss": 0.015,
            "withdrawal_loss": 0.005,
            "injection_cost": 0.02,
            "withdrawal_cost": 0.02,
        },
        "curve": {
            "prices": [3.0, 3.02, 3.08, 3.15, 3.18, 3.17, 3.22, 3.45, 3.8, 3.98, 3.9, 3.65],
            "delivery": "monthly",
        },
        "factors": {"volatilities": [0.2, 0.4], "mean_reversion": [0.1, 2.0], "correlation": 0.2},
    }
}


def preset(name: str) -> dict[str, Any]:
    """A preset's tables, free to change."""
    return copy.deepcopy(PRESETS[name])


def contract_template(name: str) -> str:
    """The text of a contract file that equals the preset, with every key explained."""
    from .._scenario.template import commented_keys
    from ._contract import load_contract
    from ._tables import TABLES

    settings = load_contract(name).settings
    lines = [f"# {_TITLE}", f"format = {settings.pop('format')}"]
    for table, keys in settings.items():
        keys = {k: v.isoformat() if isinstance(v, date) else v for k, v in keys.items()}
        lines += ["", f"[{table}]", *commented_keys(TABLES[table], keys)]
    lines += ["", "# To take the curve or the factors from futures, remove them above and add:"]
    return "\n".join([*lines, "# [history]", '# file = "futures.csv"']) + "\n"
