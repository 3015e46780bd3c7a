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


def folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


YEAR = folded(
    "year years yr år aar årtal årstal vuosi jahr jaar année an año ano anno rok aasta gads metai "
    "év leto godina yil год рік година έτος 年 年份 年度 연도 년"
)
SEASON = folded(
    "season seasons winter hunting_season säsong sæson sesong jaktår jagtår jaktsäsong jagtsæson "
    "kausi metsästyskausi saison jagdjahr seizoen temporada stagione sezon hooaeg сезон"
)
DATE = folded("date datum dato päivä päivämäärä pvm fecha data time period time_period дата")
MONTH = folded(
    "month months mon mm mnd måned månad kuukausi kk monat maand mois mes mese mês miesiąc месяц"
)
_TIME = YEAR | SEASON | DATE | MONTH
VALUE = folded("value values obs_value arvo värde værdi verdi wert waarde valeur valor valore")
AMOUNT = folded("count number estimate amount antal antall määrä lukumäärä anzahl aantal nombre")

# Headings that tell what a row is of, even where their cells are numbers; and words that may stand
# beside those.
_SUBJECT = folded(
    "region area site station district county state country zone unit stock population herd "
    "flyway municipality province locality location species sex age fleet gear code geo wmu gmu "
    "estate stasjon fylke kommune kommun län område art alue maakunta kunta laji gebiet "
    "kreis bezirk revier land gebied soort espèce département especie provincia"
)
_FILLER = folded("name id nr game hunting management of the class group navn namn riista km ha")
_COMPOUND = re.compile(
    rf"(?:ja[gk][dt]s?|hunt|bundes)?({'|'.join(sorted(_SUBJECT))})"
    r"(?:s?(?:nr|nummer|name|navn|[ck]ode|id))?"
)
_STATUS = folded("provisional final preliminary revised")
_REMARK = _STATUS | folded(
    "note notes remark remarks comment comments status flag flags quality source reference by "
    "observer observers method weather updated huom lähde anm anmerkning merknad kommentar källa "
    "kilde bemerkung anmerkung quelle opmerking bron remarque fuente"
)
# Words for columns that accompany a series, such as its standard error, and cannot be the series.
# The first set counts anywhere in a heading, and the second only if no other word is unknown.
_ERROR = folded("se sd cv ci lcl ucl lci uci lower upper error err std stderr variance")
_AUXILIARY = folded(
    "low high min max var q p quantile sample size sites effort week day row lat lon latitude "
    "longitude decimals mult"
)
_OTHER_UNIT = folded("kg tonnes tons percent share weight price value eur usd nok sek dkk hunters")
_WHOLE = folded("statewide nationwide whole overall hele hela koko riket")
_MONTH_NAMES = (
    *("jan|ene|gen|tammi", "feb|fev|helmi", "mar|mrt|mrz|maa", "apr|avr|abr|huhti"),
    *("ma[yijg]|mei|touko", "jun|juin|giu|kesa", "jul|juil|lug|heina", "aug|aou|ago|elo"),
    *("se[pt]|syys", "o[ckt]t|loka", "nov|marras", "de[czs]|dic|joulu"),
)

_TOTAL = folded(
    "total totals subtotal sum sums mean average avg median min max minimum maximum sd all "
    "totalt totaal totale totaux summa summe somme suma soma gesamt insgesamt ialt alt samtals "
    "yhteensä yht kokku kopā viso razem ogółem celkem összesen toplam итого всего разом 合计 合計 "
    "합계 keskiarvo medel medeltal medelvärde gennemsnit gjennomsnitt mittel mittelwert "
    "durchschnitt gemiddelde moyenne media promedio średnia среднее"
)
_NOTE = folded(
    "source sources note notes footnote updated copyright contact lähde huom källa kilde anm "
    "quelle bron fuente fonte źródło источник"
)
_MISSING = folded(
    "na nan nat <na> null nd nc ka nv missing unknown no_data no_count not_counted not_available "
    "not_reported unreported puuttuu saknas mangler fehlt нд"
)
# Statistical offices print a dash for zero; many others print it for a missing value.
_DASH = re.compile(r"[-\u2010-\u2015\u2212]+|none", re.IGNORECASE)


def words_of(text: str) -> set[str]:
    return set(map(fold, re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", text[:200]))))


def in_order(text: str) -> list[str]:
    """A heading's folded words, with "countSE" as two."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text[:200]))
    return list(map(fold, re.findall(r"[^\W\d_]+", parted)))


def _root(word: str) -> str:
    """The subject in a compound, such as Kommunenr or Jaktområde."""
    return match[1] if (match := _COMPOUND.fullmatch(word)) else word


def is_subject(heading: str) -> bool:
    own = {_root(word) for word in words_of(heading)}
    return not _SUBJECT.isdisjoint(own) and own <= _SUBJECT | _FILLER


def is_remark(text: str) -> bool:
    return not _REMARK.isdisjoint(words_of(text))


def is_auxiliary(heading: str) -> bool:
    own = words_of(heading)
    known = _AUXILIARY | _SUBJECT | _FILLER | _REMARK | _TIME
    return not _ERROR.isdisjoint(own) or (bool(own) and set(map(_root, own)) <= known)


def is_other_measure(text: str) -> bool:
    return not (_ERROR | _OTHER_UNIT).isdisjoint(words_of(text))


def is_no_part(label: str) -> bool:
    """Of a row that must not be added to others: their total, another measure or a version."""
    own = words_of(label)
    return len(own) < 4 and (
        is_other_measure(label) or not own.isdisjoint(_TOTAL | _WHOLE | _STATUS)
    )


def is_month(heading: str) -> bool:
    return fold(heading) in ("m", "mo") or not MONTH.isdisjoint(words_of(heading))


def is_season(heading: str) -> bool:
    return not words_of(heading).isdisjoint(SEASON | {"hunting", "licence", "license"})


def is_time(heading: str) -> bool:
    return not words_of(heading).isdisjoint(_TIME) or is_month(heading)


def month_number(text: str) -> int | None:
    """From a number, or a name in a common language."""
    name = fold(text)
    if name.isdecimal():
        return int(name) if len(name) < 3 and 1 <= int(name) <= 12 else None
    # The longest match, as Finnish has November start with "mar".
    found = [(m.end(), n) for n, x in enumerate(_MONTH_NAMES, 1) if (m := re.match(x, name))]
    return max(found)[1] if found else None


def is_dash(text: str) -> bool:
    return bool(_DASH.fullmatch(text))


def is_missing(text: str) -> bool:
    if len(text) > 40 or text.startswith(("#", "=")):
        return False
    return not text.strip(".…:?·") or is_dash(text) or fold(text) in _MISSING


def is_total(text: str) -> bool:
    """A summary's label. With one year in it, as in "Total 2001", it may be that year's row."""
    one_year = len(re.findall(r"\d{4}", text)) == 1 and not re.search(r"\d{4}\D\d\d", text)
    return not one_year and not _TOTAL.isdisjoint(words_of(text))


def is_note(text: str) -> bool:
    """The start of a footnote, or of a line put out of use with #."""
    first = fold(re.split(r"[\s:]", text, maxsplit=1)[0])
    if first in _NOTE or re.match(r"©|#(?![A-Z]{3}|N/A|#)", text):
        return True
    # "Provisional: 2014" may be that year's row.
    return bool(re.match(r"[*†]|[^\d:]+:", text)) and not re.search(r"\d{4}", text)
