"""Change one key in the text of a TOML file, and leave all other lines as they are.

tomlkit alone will not do. It counts the comments above a heading as part of the section before, so
it deletes them with that section, and puts new keys below them.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import reduce
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import tomlkit

from ipm.tables.questions import line

Key = tuple[Any, ...]


class Statement(NamedTuple):
    """A heading, a key with its value, or a line with neither, whose `path` is empty.

    `table` is the path of the heading that it is, or that it stands under. Its text is `before`,
    `value` and `after` together, and any comment is in `after`.
    """

    path: Key
    table: Key
    before: str
    value: str
    after: str

    @property
    def text(self) -> str:
        return self.before + self.value + self.after


def value_at(document: Any, key: Sequence[Any]) -> Any:
    """None if it is not there."""
    try:
        return reduce(lambda within, part: within[part], key, document)
    except (KeyError, IndexError, TypeError):
        return None


def with_key(text: str, key: Key, value: Any, as_section: bool = False) -> str:
    """None leaves the key out. A new table gets a heading of its own if it is wanted `as_section`.

    Raises ValueError if the file is laid out so that another key would change too.
    """
    document = tomllib.loads(text)
    old = value_at(document, key)
    if old == value:
        return text
    expected = _replaced(document, key, value)
    found = _statements(text)
    if holder := next((x for x in found if x.value and _starts(key, x.path)), None):
        is_removed = value is None and holder.path == key
        new = "" if is_removed else _rewritten(holder, value_at(expected, holder.path))
        return _first_right([_joined(found, {id(holder): new})], expected)
    if isinstance(old, dict) and isinstance(value, dict) and value:
        return _first_right([_key_by_key(found, key, old, value)], expected)
    emptied = _without(found, key, keeps_comments=value is not None)
    if value is None:
        return _first_right([emptied], expected)
    return _first_right(_additions(emptied, key, value, as_section), expected)


def with_section_moved(text: str, old: Key, new: Key) -> str:
    """It keeps its place in the file if it has a heading."""
    document = tomllib.loads(text)
    keys = value_at(document, old)
    found = _statements(text)
    headings = {
        id(x): f"[{_dotted((*new, *x.path[len(old) :]))}]{x.after}"
        for x in found
        if not x.value and _starts(x.path, old)
    }
    expected = _replaced(_replaced(document, old, None), new, keys)
    with suppress(ValueError):
        return _first_right([_joined(found, headings)], expected)
    return with_key(with_key(text, old, None), new, keys, as_section=True)


def _starts(path: Key, start: Key) -> bool:
    return path[: len(start)] == start


def _replaced(document: dict[str, Any], key: Key, value: Any) -> dict[str, Any]:
    within = changed = deepcopy(document)
    for part in key[:-1]:
        within = within.setdefault(part, {}) if isinstance(part, str) else within[part]
    if value is None:
        del within[key[-1]]
    else:
        within[key[-1]] = value
    return changed


def _filled(value: Any) -> Any:
    """Without empty tables, since one that has no heading goes with its last key."""
    if not isinstance(value, dict):
        return value
    return {key: kept for key, x in value.items() if (kept := _filled(x)) != {}}


def _first_right(texts: Sequence[str], expected: dict[str, Any]) -> str:
    for text in texts:
        if (read := _parsed(text)) is not None and _filled(read) == _filled(expected):
            return text
    raise ValueError("another key would have changed too")


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None


def _joined(found: Sequence[Statement], changed: dict[int, str]) -> str:
    """`changed` has new texts, by the `id` of their statements."""
    return "".join(changed.get(id(x), x.text) for x in found)


def _whole_lines(text: str) -> Iterator[str]:
    """Each line, or each run of lines that one value fills."""
    pending = ""
    for each in re.findall(r".*\n|.+", text):
        pending += each
        if _parsed(pending) is not None:
            yield pending
            pending = ""


def _statements(text: str) -> list[Statement]:
    found = []
    table: Key = ()
    entries: Counter[Key] = Counter()  # of each array of tables
    for each in _whole_lines(text):
        if not (read := tomllib.loads(each)):
            found.append(Statement((), table, "", "", each))
            continue
        ends = [*(x.start() for x in re.finditer("#", each)), len(each)]
        code = next(each[:end] for end in ends if _parsed(each[:end]) is not None).rstrip()
        after = each[len(code) :]
        if code.lstrip().startswith("["):
            table = _heading_path(_path(read), code.lstrip().startswith("[["), entries)
            found.append(Statement(table, table, code, "", after))
        else:
            starts = (code[: x.end()] for x in re.finditer(r"=[ \t]*", code))
            before = next(start for start in starts if _parsed(f"{start}0"))
            path = (*table, *_path(tomllib.loads(f"{before}0")))
            found.append(Statement(path, table, before, code[len(before) :], after))
    return found


def _path(nested: Any) -> Key:
    """The keys that lead to the one value of nested tables."""
    if not isinstance(nested, dict) or not nested:
        return ()
    ((key, within),) = nested.items()
    return key, *_path(within)


def _heading_path(names: Key, is_entry: bool, entries: Counter[Key]) -> Key:
    """With the number of the entry after each array of tables. It counts the `entries` on."""
    path: Key = ()
    for depth, name in enumerate(names, start=1):
        path = (*path, name)
        entries[path] += is_entry and depth == len(names)
        if entries[path]:
            path = (*path, entries[path] - 1)
    return path


def _dotted(key: Key) -> str:
    return ".".join(line(str(part), 0).removesuffix(" = 0") for part in key)


def _spelled(value: Any) -> str:
    return line("x", value).removeprefix("x = ")


def _comment(statement: Statement) -> str:
    return statement.after.lstrip(" \t") if statement.after.strip() else ""


def _without(found: Sequence[Statement], key: Key, keeps_comments: bool) -> str:
    """A heading goes with the blank line above it."""
    gone = {id(x): _comment(x) * keeps_comments for x in found if _starts(x.path, key)}
    for above, each in pairwise(found):
        if gone.get(id(each)) == "" and not each.value and not above.text.strip():
            gone[id(above)] = ""
    return _joined(found, gone)


def _rewritten(statement: Statement, new: Any) -> str:
    old = tomllib.loads(f"x = {statement.value}")["x"]
    item = _respelled(tomlkit.value(statement.value), old, new)
    return statement.before + item.as_string() + statement.after


def _respelled(item: Any, old: Any, new: Any) -> Any:
    """The tomlkit `item` with the new value. What stays keeps its spelling and its comments."""
    are_lists = isinstance(old, list) and isinstance(new, list)
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        places = list(old)
    elif are_lists and len(old) == len(new):
        places = list(range(len(old)))
    elif are_lists and new[: len(old)] == old:
        item.extend(tomlkit.value(_spelled(x)) for x in new[len(old) :])
        return item
    elif are_lists and new == [x for x in old if x in new]:
        for place in reversed([n for n, x in enumerate(old) if x not in new]):
            del item[place]
        return item
    else:
        return tomlkit.value(_spelled(new))
    for place in (place for place in places if old[place] != new[place]):
        item[place] = _respelled(item[place], old[place], new[place])
    return item


def _key_by_key(
    found: Sequence[Statement], key: Key, old: dict[str, Any], new: dict[str, Any]
) -> str:
    """For a table that is spread over lines. A key that goes leaves its comment behind."""
    gone = (x for x in found for name in old.keys() - new if _starts(x.path, (*key, name)))
    text = _joined(found, {id(x): _comment(x) for x in gone})
    for name, value in new.items():
        text = with_key(text, (*key, name), value)
    return text


def _shared(one: Key, other: Key) -> int:
    return len(list(takewhile(bool, (x == y for x, y in zip(one, other, strict=False)))))


def _additions(text: str, key: Key, value: Any, as_section: bool) -> list[str]:
    """The ways to add a key, the best first: after the last of its kin, or under a new heading."""
    found = _statements(text if text.endswith("\n") else f"{text}\n")
    whole = _joined(found, {})
    kin = [x for x in found if x.path and _starts(key[:-1], x.table)]
    kin = [x for x in kin if _shared(x.path, key) or len(key) == 1]
    ways = []
    if kin:
        last = max(reversed(kin), key=lambda x: _shared(x.path, key))
        added = f"{_dotted(key[len(last.table) :])} = {_spelled(value)}\n"
        ways.append(_joined(found, {id(last): last.text + added}))
    if len(key) > 1:
        ways += [_appended(whole, key[:n], {key[n:]: value}) for n in (1, len(key) - 1)]
    if as_section:
        ways.insert(0, _appended(whole, key, {(name,): x for name, x in value.items()}))
    return [*ways, f"{_dotted(key)} = {_spelled(value)}\n{whole}"]


def _appended(text: str, heading: Key, values: dict[Key, Any]) -> str:
    lines = "".join(f"{_dotted(key)} = {_spelled(x)}\n" for key, x in values.items())
    return f"{text.rstrip()}\n\n[{_dotted(heading)}]\n{lines}"
