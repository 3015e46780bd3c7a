"""The report's tables as CSV, with every digit."""

import pandas as pd

from ipm.assessment.advice import Advice
from ipm.tables.table import to_csv
from ipm.text import csv_text


def _csv(rows: list[dict[str, object]]) -> str:
    table = pd.json_normalize(rows, sep="_").map(lambda x: csv_text(x) if isinstance(x, str) else x)
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def downloads(advice: Advice, data: pd.DataFrame) -> dict[str, str]:
    plain = advice.model_dump()
    estimates = {"population": plain["population"], **plain["stages"], **plain["parameters"]}
    rows = {
        "allocation": [{"name": name, "quota": quota} for name, quota in advice.allocation.items()],
        "estimates": [{"name": name, **interval} for name, interval in estimates.items()],
        "checks": [{k: v for k, v in check.items() if k != "details"} for check in plain["checks"]],
        "classes": [{"parameter": name, **weights} for name, weights in advice.classes.items()],
        **{
            name: plain[name]
            for name in ("options", "projection", "trade_off", "strategy", "models", "assumed")
        },
    }
    return {"data": to_csv(data), **{name: _csv(table) for name, table in rows.items()}}
