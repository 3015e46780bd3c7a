"""From bytes to text."""

import codecs
import re
from collections.abc import Collection

import charset_normalizer

from ipm.errors import InputError
from ipm.tables import words

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = [*(f"cp125{n}" for n in "201734568"), "gbk", "cp932", "cp949", "cp950", "cp874"]
_CODE_PAGES = [*_WINDOWS, "mac_roman", "cp850", "cp866"]
_SAMPLE = 20_000


def decode(origin: str, content: bytes, encoding: str | None, expected: Collection[str]) -> str:
    """`expected` holds the headings to be found, which tell code pages apart in a short file."""
    text = _as_unicode(content)
    if text is None or (encoding and content.isascii()):
        text = _as_told(origin, content, encoding) if encoding else _as_guessed(content, expected)
    head = text[:_SAMPLE]
    controls = len(re.findall("[\x01-\x08\x0e-\x19]", head))
    if head.startswith("%PDF") or controls > 2 + len(head) / 50:
        raise InputError(f"{origin}: is not text or a workbook. Save it as CSV, xlsx, xls or ods")
    return re.sub("\r\n?", "\n", text)


def _as_unicode(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    # Digits and separators in UTF-16 have a zero byte each, always on the same side.
    even = content[:_SAMPLE:2].count(0)
    odd = content[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(content), _SAMPLE) / 5:
        return content.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None


def _as_told(origin: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        cause = "is not a known encoding"
    except ValueError:
        cause = "does not fit this file"
    raise InputError(
        f'{origin}: encoding = {encoding!r} {cause}. Give another, such as "cp1252", '
        "or leave it out"
    )


def _as_guessed(content: bytes, expected: Collection[str]) -> str:
    lines = re.findall(rb"[^\r\n]+", content[: 50 * _SAMPLE])
    sample = b"\n".join(line for line in lines if not line.isascii())[:_SAMPLE]
    pages = ["cp1252", *_CODE_PAGES]
    # Lone accents are too few to go by, and nearly always Western. Whole words are enough.
    if re.search(rb"[\x80-\xff]{3}", sample):
        guess = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS).best()
        pages[0] = guess.encoding if guess else pages[0]
    # UTF-8 with a stray byte, as after an edit in another program.
    stray = len(sample) - len(sample.decode(errors="ignore").encode())
    if stray < len(re.findall(rb"[\x80-\xff]", sample)) / 4 or content.startswith(codecs.BOM_UTF8):
        pages.insert(0, "utf-8-sig")
    best = max(pages, key=lambda page: _known(sample.decode(page, errors="replace"), expected))
    return content.decode(best, errors="replace")


def _known(text: str, expected: Collection[str]) -> int:
    folded = words.fold(text)
    cells = {words.fold(cell) for cell in re.split("[,;\t|\n]", text) if not cell.isascii()}
    found = sum((name in text) + (words.fold(name) in folded) for name in expected)
    return 2 * found + bool(cells & (words.YEAR | words.SEASON))
