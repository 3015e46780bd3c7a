"""What a step of the reader has to say. Each returns its messages, and stops at none of them."""

from collections.abc import Iterable
from typing import TypeAlias, TypeVar

from ipm.tables.questions import Question


class Problem(str):
    """The table is refused."""

    __slots__ = ()


class Caution(str):
    """The table is read, but the quota may be wrong."""

    __slots__ = ()


class Note(str):
    """A choice that the reader made."""

    __slots__ = ()


Message: TypeAlias = Problem | Question | Caution | Note
_Kind = TypeVar("_Kind")


def only(kind: type[_Kind], items: Iterable[object]) -> list[_Kind]:
    """The items of one kind, in their order."""
    return [item for item in items if isinstance(item, kind)]


def refuse(messages: Iterable[Message]) -> bool:
    """Whether any of the messages keeps the table from being used."""
    return any(isinstance(message, Problem | Question) for message in messages)
