"""The user's own tables that a model file reads: replaced, added, and each with a decimal mark."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipm.app import folder
from ipm.app.editor import Editor
from ipm.app.toml_text import Key, value_at
from ipm.errors import InputError
from ipm.inputs.draft import relative
from ipm.inputs.unfilled import MARK
from ipm.tables.contents import Block, contents

GENERAL_MARK = ("table", "decimal")


def _places(document: Mapping[str, Any], file: str) -> list[Key]:
    """The keys that name this file."""
    return [key for key, named in folder.named_files(document) if named == file]


def own_files(document: Mapping[str, Any]) -> list[str]:
    """As the model file names them, and without the table of typed values."""
    named = folder.named_files(document)
    return list(
        dict.fromkeys(x for key, x in named if not value_at(document, (*key[:-1], "added")))
    )


def blocks_of(editor: Editor) -> dict[str, list[Block]]:
    """By file. The preview says why any cannot be read."""
    found: dict[str, list[Block]] = {file: [] for file in own_files(editor.document)}
    for file in found:
        with suppress(InputError):
            found[file] = contents(folder.table_at(editor.path, file))
    return found


def replaced(editor: Editor, old: str, table: Path) -> Editor:
    new = relative(folder.inside(table), editor.path.parent)
    return editor.with_keys(dict.fromkeys(_places(editor.document, old), new))


def added(editor: Editor, table: Path) -> Editor:
    new = relative(folder.inside(table), editor.path.parent)
    if new in own_files(editor.document):
        raise InputError(f"{table.name} is one of this model's tables already. Choose another")
    return _marks_apart(editor).with_entry(new, wanted=True)


def mark_of(document: Mapping[str, Any], file: str) -> str | None:
    """The decimal mark that the model file gives for this table, if it gives one."""
    places = (key for key in _places(document, file) if key[-1] == "file")
    marks = (value_at(document, (*key[:-1], "decimal")) for key in places)
    return next(filter(None, marks), value_at(document, GENERAL_MARK))


def with_mark(editor: Editor, file: str, mark: str | None) -> Editor:
    """The other files keep theirs."""
    is_alone = own_files(editor.document) == [file]
    if is_alone and mark_of(editor.document, file) == value_at(editor.document, GENERAL_MARK):
        return editor.with_key(GENERAL_MARK, mark)
    return _with_own_mark(_marks_apart(editor), file, mark)


def _marks_apart(editor: Editor) -> Editor:
    """With the mark that serves all files written for each of them instead."""
    for file in own_files(editor.document):
        if (mark := mark_of(editor.document, file)) not in (None, MARK):
            editor = _with_own_mark(editor, file, mark)
    return editor.with_key(GENERAL_MARK, None)


def _with_own_mark(editor: Editor, file: str, mark: str | None) -> Editor:
    for key in _places(editor.document, file):
        if key[0] == "recoveries":  # rings are whole numbers, and take no mark
            continue
        if key[-1] == "file":
            editor = editor.with_key((*key[:-1], "decimal"), mark)
        elif mark is not None:
            entry = {"file": file, "decimal": mark}
            editor = editor.with_key(key, [entry] if key == ("data",) else entry)
    return editor


def look_alike(table: Path, editor: Editor) -> str | None:
    """The model's file of which this table may be a newer version, by its name or its headings."""
    own = _headings(contents(table))
    for file, blocks in blocks_of(editor).items():
        if _headings(blocks) == own or table.stem.rstrip("_0123456789") == Path(file).stem:
            return file
    return None


def _headings(blocks: list[Block]) -> set[str]:
    return {heading for block in blocks for heading in (*block.columns, *block.labels)}
