"""The model file's keys that say where its data are, and settle how they are read."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class TableSettings(BaseModel):
    """The `[table]` section. What it leaves out is found from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    year_column: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class DataFile(TableSettings):
    """An entry of `data`: a path, with any settings that hold for this file alone."""

    file: str
