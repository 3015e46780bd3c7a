"""A small result with typed, read-only fields, which is also a dict."""

from typing import TYPE_CHECKING, Any

from pydantic_core import core_schema


class NamedRow(dict[str, Any]):
    """A subclass names its fields in annotations. `point.quota` is `point["quota"]`."""

    __slots__ = ()

    if not TYPE_CHECKING:  # which should see only the annotated fields

        def __getattr__(self, name: str) -> Any:
            if name not in self:
                raise AttributeError(f"this {type(self).__name__} has no {name}")
            return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is read-only")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.items())})"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        cells = handler(dict[str, int | float | str])
        return core_schema.no_info_after_validator_function(cls, cells)
