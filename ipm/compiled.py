"""numba's decorators, with a cache that is never trusted.

numba's own has an index that a crash or a sync client can leave empty, and that two processes can
point at each other's code. Here each entry is one file with a checksum. One that is missing, stale
or damaged is compiled again.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar
from uuid import uuid4

import numba
from numba.core import caching, serialize, sigutils
from numba.core.ccallback import CFunc

from ipm import disk
from ipm.versions import software


class _Entries:
    """Takes the place of numba's index and data files."""

    def __init__(self, folder: Path, function: str, source_stamp: object) -> None:
        self.folder = folder
        self.function = function
        # A kernel takes in functions of other files, which numba's own stamp does not cover.
        self.stamp = source_stamp, software()

    def _path(self, key: object) -> Path:
        return self.folder / f"{self.function}.{_digest(key).hex()[:12]}.nbc"

    def load(self, key: object) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if content[:32] == _digest((self.stamp, key), content[32:]):
                return pickle.loads(content[32:])
        return None

    def save(self, key: object, entry: Any) -> None:
        content = serialize.dumps(entry)
        partial = self.folder / f"{uuid4().hex[:16]}.tmp"
        try:
            partial.write_bytes(_digest((self.stamp, key), content) + content)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.function}.*.nbc"):
            path.unlink()


def _digest(about: object, content: bytes = b"") -> bytes:
    return hashlib.sha256(repr(about).encode() + content).digest()


def _ensure_cache_path(locator: Any) -> None:
    (folder := Path(locator.get_cache_path())).mkdir(parents=True, exist_ok=True)
    disk.try_writing(folder)


class _Results(caching.CompileResultCacheImpl):
    """Kept where numba would keep them, but with no `tempfile` to find the place."""

    _locator_classes: ClassVar = [
        type(locator.__name__, (locator,), {"ensure_cache_path": _ensure_cache_path})
        for locator in (
            caching.UserProvidedCacheLocator,
            caching.InTreeCacheLocator,
            caching.UserWideCacheLocator,
        )
    ]


class _Cache(caching.FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Entries(Path(self.cache_path), self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only means that it is compiled again next time
            super().save_overload(signature, result)


def _cache_for(function: Callable) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # no folder can be written
        return caching.NullCache()


def njit(**options: Any) -> Callable[[Callable], Any]:
    """As `numba.njit(cache=True)`."""

    def decorate(function: Callable) -> Any:
        dispatcher = numba.njit(**options)(function)
        dispatcher._cache = _cache_for(function)
        return dispatcher

    return decorate


def cfunc(signature: Any, **options: Any) -> Callable[[Callable], Any]:
    """As `numba.cfunc(cache=True)`."""

    def decorate(function: Callable) -> Any:
        callback: Any = CFunc(function, sigutils.normalize_signature(signature), {}, options)
        callback._cache = _cache_for(function)
        callback.compile()
        return callback

    return decorate
