"""A model file that is being changed: its comments, order and other keys stay as they are."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import Any, Self

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array

from ipm.app.folder import inside
from ipm.errors import InputError
from ipm.inputs.model_file import document_of, text_of
from ipm.inputs.starter import write_whole
from ipm.limits import MAX_MODEL_FILE_BYTES
from ipm.parts.fields import as_list
from ipm.tables import Source, read_source
from ipm.tables.questions import line

Key = Sequence[Any]
Change = Callable[[str], str]


def value_at(document: Any, key: Key) -> Any:
    """None if it is not there."""
    try:
        return reduce(lambda within, part: within[part], key, document)
    except (KeyError, IndexError, TypeError):
        return None


@dataclass(frozen=True)
class Editor:
    """The file as it was `opened`, and its `text` after the `changes` that are not yet saved.

    If the last change set a key, `undo` has that key and the editor as it was before.
    """

    opened: Source
    text: str
    changes: tuple[Change, ...] = ()
    undo: tuple[Key, Self] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, path: Path) -> Self:
        source = read_source(inside(path), MAX_MODEL_FILE_BYTES)
        document_of(source)  # refuses what is not TOML
        return cls(source, text_of(source))

    @property
    def path(self) -> Path:
        return self.opened.path

    @property
    def source(self) -> Source:
        """As it would be saved."""
        if not self.changes:
            return self.opened
        ending = "\r\n" if b"\r\n" in self.opened.content else "\n"
        return Source(self.path, self.text.replace("\n", ending).encode())

    @cached_property
    def document(self) -> dict[str, Any]:
        return {"name": self.path.stem, **tomllib.loads(self.text)}

    def changed_outside(self) -> bool:
        try:
            return read_source(inside(self.path), MAX_MODEL_FILE_BYTES) != self.opened
        except InputError:  # it is gone, or locked
            return True

    def rebased(self) -> Self:
        """The file as it now is, with the same changes."""
        return reduce(
            lambda editor, change: editor._after(change), self.changes, self.of(self.path)
        )

    def saved(self) -> Self:
        if self.changed_outside():
            raise InputError(
                f"{self.path}: was changed outside the app, so nothing was saved. Choose above "
                "whether to keep your changes too"
            )
        if self.changes:
            write_whole(inside(self.path).resolve(), self.source.content)
        return type(self)(self.source, self.text)

    def with_key(self, key: Key, value: Any) -> Self:
        """None leaves the key out."""
        key = tuple(key)
        if value_at(self.document, key) == value:
            return self
        # A box that is emptied and typed in again must not cost its key's comment.
        if self.undo and self.undo[0] == key:
            return self.undo[1].with_key(key, value)
        return replace(self._after(partial(_set, key=key, value=value)), undo=(key, self))

    def with_entry(self, entry: Mapping[str, Any], wanted: bool) -> Self:
        """With or without an entry of `data`. The others keep their comments."""
        return self._after(partial(_listing, entry=entry, wanted=wanted))

    def with_series(self, section: str, name: str, keys: Mapping[str, Any]) -> Self:
        lines = "".join(f"{line(*item)}\n" for item in keys.items())
        return self._after(lambda text: f"{text.rstrip()}\n\n{_heading(section, name)}\n{lines}")

    def with_series_moved(self, section: str, name: str, to: str) -> Self:
        return self._after(partial(_reheaded, section=section, name=name, new=_heading(to, name)))

    def without_series(self, section: str, name: str) -> Self:
        """Key by key, since the comments at a section's end belong to the next."""
        keys = [(section, name, key) for key in self.document[section][name]]
        emptied = reduce(lambda editor, key: editor.with_key(key, None), keys, self)
        return emptied._after(partial(_reheaded, section=section, name=name, new=""))

    def _after(self, change: Change) -> Self:
        try:
            text = change(self.text)
            tomllib.loads(text)
        except (TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self.path}: is laid out so that the app cannot make this change. Make it in "
                "the file itself"
            ) from None
        return replace(self, text=text, changes=(*self.changes, change), undo=None)


def _put(document: Any, key: Key, value: Any, table: Callable[[int], Any]) -> None:
    for depth, part in enumerate(key[:-1]):
        if isinstance(part, str) and part not in document:
            document[part] = table(depth)
        document = document[part]
    if value is not None:
        document[key[-1]] = value
    elif key[-1] in document:
        del document[key[-1]]


def _inline(value: Any) -> Any:
    return tomlkit.value(line("x", value).removeprefix("x = "))


def _listing(text: str, entry: Mapping[str, Any], wanted: bool) -> str:
    document = tomlkit.parse(text)
    entries = list(as_list(tomllib.loads(text).get("data", [])))
    changed = [*entries, entry] if wanted else [x for x in entries if x != entry]
    if not changed or not isinstance(listed := document.get("data"), Array):
        return _set(text, ["data"], changed or None)
    if wanted:
        listed.append(_inline(entry))
    else:
        del listed[entries.index(entry)]
    return tomlkit.dumps(document)


def _set(text: str, key: Key, value: Any) -> str:
    document = tomlkit.parse(text)
    expected = tomllib.loads(text)
    inline = None if value is None else _inline(value)
    _put(document, key, inline, lambda depth: tomlkit.inline_table() if depth else tomlkit.table())
    _put(expected, key, value, lambda _: {})
    changed = tomlkit.dumps(document)
    if tomllib.loads(changed) != expected:
        raise ValueError("another key would have changed too")
    return changed


def _heading(section: str, name: str) -> str:
    return f"[{section}.{tomlkit.key(name).as_string()}]"


def _reheaded(text: str, section: str, name: str, new: str) -> str:
    for found in re.finditer(r"^[ \t]*\[[^#\n]*\]", text, re.MULTILINE):
        with suppress(tomllib.TOMLDecodeError):  # a row of an array
            if tomllib.loads(found[0]) == {section: {name: {}}}:
                changed = text[: found.start()] + new + text[found.end() :]
                if value_at(tomllib.loads(changed), (section, name)) is None:
                    return changed
    raise LookupError("the series has no one heading")
