"""Words that tables use for years, totals and gaps, and how two spellings are compared."""

import re
import unicodedata

# Letters that Unicode does not split into a base and an accent.
_PLAIN = str.maketrans(
    {"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}  # noqa: RUF001
)
# Signs that change a heading's meaning stay: "bag %" is not "bag".
_IGNORED = re.compile(r"[^\w%±+<>]|_")


def fold(text: str) -> str:
    """Drop case, accents, spaces and punctuation."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
    return _IGNORED.sub("", text.lower())


def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


YEAR = _folded(
    "year years yr år aar årtal årstal vuosi jahr jaar année an año ano anno rok aasta gads metai "
    "év leto godina yil год рік година έτος 年 年份 年度 연도 년"
)
SEASON = _folded(
    "season seasons winter hunting_season säsong sæson sesong jaktår jagtår jaktsäsong jagtsæson "
    "kausi metsästyskausi saison jagdjahr seizoen temporada stagione sezon hooaeg сезон"
)
DATE = _folded("date datum dato päivä päivämäärä pvm fecha data time period time_period дата")
VALUE = _folded("value values obs_value arvo värde værdi verdi wert waarde valeur valor valore")
AMOUNT = _folded("count number estimate amount antal antall määrä lukumäärä anzahl aantal nombre")

_TOTAL = _folded(
    "total totals subtotal sum sums mean average avg median min max minimum maximum sd all "
    "totalt totaal totale totaux summa summe somme suma soma gesamt insgesamt ialt alt samtals "
    "yhteensä yht kokku kopā viso razem ogółem celkem összesen toplam итого всего разом 合计 合計 "
    "합계 keskiarvo medel medeltal medelvärde gennemsnit gjennomsnitt mittel mittelwert "
    "durchschnitt gemiddelde moyenne media promedio średnia среднее"
)
_NOTE = _folded(
    "source sources note notes footnote updated copyright contact lähde huom källa kilde anm "
    "quelle bron fuente fonte źródło источник"
)
_MISSING = _folded(
    "na nan nat <na> null nd nc ka nv missing unknown no_data no_count not_counted not_available "
    "not_reported unreported puuttuu saknas mangler fehlt нд"
)
# Statistical offices print a dash for nil; many others, for no figure.
_DASH = re.compile(r"[-\u2010-\u2015\u2212]+|none", re.IGNORECASE)


def is_dash(text: str) -> bool:
    return bool(_DASH.fullmatch(text))


def is_missing(text: str) -> bool:
    if len(text) > 40 or text.startswith(("#", "=")):
        return False
    return not text.strip(".…:?·") or is_dash(text) or fold(text) in _MISSING


def is_total(text: str) -> bool:
    """A summary's label. With one year in it, as in "Total 2001", it may be that year's row."""
    words = map(fold, re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", text[:200])))
    one_year = len(re.findall(r"\d{4}", text)) == 1 and not re.search(r"\d{4}\D\d\d", text)
    return not one_year and not _TOTAL.isdisjoint(words)


def is_note(text: str) -> bool:
    """The start of a footnote, or of a line put out of use with #."""
    first = fold(re.split(r"[\s:]", text, maxsplit=1)[0])
    if first in _NOTE or re.match(r"©|#(?![A-Z]{3}|N/A|#)", text):
        return True
    # "Provisional: 2014" may be that year's row.
    return bool(re.match(r"[*†]|[^\d:]+:", text)) and not re.search(r"\d{4}", text)
