"""Values that are typed in. They get a table of their own, so the user's is never written."""

import io
import math
from typing import Any

import pandas as pd

from ipm.app import folder, sources
from ipm.app.editor import Editor
from ipm.app.preview import preview
from ipm.app.toml_text import value_at
from ipm.errors import InputError
from ipm.inputs.draft import relative
from ipm.inputs.starter import write_whole
from ipm.inputs.unfilled import series_in
from ipm.parts.fields import as_list
from ipm.tables import read_source
from ipm.tables.table import to_csv
from ipm.text import csv_text


def _entry(editor: Editor) -> dict[str, Any] | None:
    """Of several added tables, the app keeps the first."""
    entries = (x for x in as_list(editor.document.get("data", [])) if isinstance(x, dict))
    return next((x for x in entries if x.get("added") and "file" in x), None)


def added_values(editor: Editor) -> dict[tuple[int, str], float]:
    """The values that were typed in before, by year and heading."""
    if (entry := _entry(editor)) is None:
        return {}
    path = folder.table_at(editor.path, str(entry["file"]))
    content = io.BytesIO(read_source(path).content)
    try:
        table = pd.read_csv(content, dtype=float).set_index("year")
        if table.index.has_duplicates:
            raise ValueError("a year is listed twice")
        return {
            (int(year), str(x)): table[x][year] for x in table for year in table[x].dropna().index
        }
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{path}: is no longer as the app wrote it. Save it as CSV with commas, with a column "
            "headed year, one row a year, and only numbers below the headings"
        ) from None


def with_own_table(editor: Editor) -> Editor:
    """Save a copy of a model file with a copy of its typed values, so that the two stay apart."""
    if (entry := _entry(editor)) is None:
        return editor
    shared = folder.table_at(editor.path, str(entry["file"]))
    own = folder.unused(folder.DATA / f"{editor.path.stem}_added.csv")
    write_whole(own, read_source(shared).content)
    return sources.replaced(editor, str(entry["file"]), own).saved()


def handed_over(editor: Editor) -> Editor:
    """Save it. A count that takes over another's column from some year gets its typed values."""
    counts = series_in(editor.document, "counts")
    copies: dict[tuple[int, str], float | None] = {}
    for (year, old), value in added_values(editor).items():
        for new, keys in counts.items():
            column = value_at(counts, (old, "column")) or old
            if new != old and keys.get("column") == column and year >= keys.get("from", math.inf):
                copies[year, new] = value
    return with_values(editor, copies) if copies else editor.saved()


def with_values(editor: Editor, values: dict[tuple[int, str], float | None]) -> Editor:
    """Save the values and the model file that reads them, or neither if they are refused.

    `values` is keyed by year and series. None removes the value that was added there.
    """
    editor.require_unchanged_outside()
    merged = added_values(editor) | {(year, csv_text(x)): v for (year, x), v in values.items()}
    kept = {cell: value for cell, value in merged.items() if value is not None}
    if entry := _entry(editor):
        path = folder.table_at(editor.path, str(entry["file"]))
        before = read_source(path).content
    else:
        path = folder.unused(folder.DATA / f"{editor.path.stem}_added.csv")
        before = None
        entry = {"file": relative(path, editor.path.parent), "added": True}
        editor = editor.with_entry(entry, wanted=True)
    if not kept:
        editor = editor.with_entry(entry, wanted=False).saved()
        path.unlink(missing_ok=True)
        return editor
    write_whole(path, to_csv(pd.Series(kept).unstack().sort_index()).encode())
    try:
        # A removal is never refused, since it may be one step in mending the data.
        if any(x is not None for x in values.values()) and (seen := preview(editor)).table is None:
            raise InputError(*seen.unread)
        return editor.saved()
    except Exception:
        path.unlink() if before is None else write_whole(path, before)
        raise
