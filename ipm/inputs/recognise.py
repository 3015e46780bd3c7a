"""Which of a table's series are counts and which are bags, as far as its own words say.

A bag taken for a count gives a wrong quota that looks right. So a series gets a section only if
its words allow one reading, and no other series could be the same thing. The rest is undecided.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from ipm.inputs.unfilled import MARK, UNDECIDED
from ipm.tables import words
from ipm.tables.contents import Block
from ipm.text import MONTHS

# A label with more values than this is a choice of rows, and not a list of series.
MAX_NAMED = 12
UNUSED = "unused"

_HARVEST = words.folded(
    "bag bags harvest harvests harvested shot kill kills killed cull culled offtake saalis "
    "saaliit avskjutning skjutna udbytte jagtudbytte nedlagt skutte felte jaktutbytte strecke "
    "jagdstrecke abschuss afschot prélèvement prélèvements"
)
_COUNT = words.folded(
    "count counts counted census population abundance index laskenta laskennat kanta inventering "
    "räkning tælling bestand telling zählung comptage effectif censo"
)
_ERROR = words.folded("se sd stderr")
# Words for quantities that are neither animals present nor animals taken.
_NEITHER = words.folded(
    "quota quotas limit share rate ratio percent proportion survival temp temperature thaw "
    "days effort hunters licences licenses permits cv ci lcl ucl lat lon latitude "
    "longitude price kg weight"
)
# Words for quantities that may be a part, a model's output, or on another scale.
_DOUBTFUL = words.folded(
    "young juvenile juveniles juv adult adults calf calves chick chicks male males female females "
    "pair pairs nest nests brood broods per log ln thousand thousands million millions k change "
    "growth trend cumulative mean average predicted fitted target goal size error illegal "
    "unreported wounded crippled road sites lower upper"
)
# Whole names only: "marsh" and "decoys" start as months do.
_MONTHS = {
    word: number
    for names in (
        " ".join(MONTHS),
        " ".join(name[:3] for name in MONTHS),
        "januar februar marts april maj juni juli august september oktober november desember",
        "januari februari mars april mai juni juli augusti sept okt november dezember",
        "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesäkuu heinäkuu elokuu syyskuu lokakuu "
        "marraskuu joulukuu",
        "janvier février märz avril mei juin juillet août septembre octobre novembre décembre",
    )
    for number, word in enumerate(map(words.fold, names.split()), start=1)
}


@dataclass(frozen=True)
class Candidate:
    """A series that a table may hold. `words` are those of its heading and its rows' labels."""

    file: str
    block: Block = field(repr=False)
    column: str
    where: Mapping[str, str]
    section: str = UNDECIDED
    month: int | None = None
    se: str | None = None

    @property
    def chosen(self) -> dict[str, str]:
        return {label: value for label, value in self.where.items() if value != MARK}

    @property
    def title(self) -> str:
        """A heading such as "value" says nothing beside a row's label."""
        labels = list(self.chosen.values())
        generic = labels and words.fold(self.column) in words.VALUE | words.AMOUNT
        alone = generic and len(self.block.columns) == 1
        return " ".join([*labels, *([] if alone else [self.column])]).strip()

    @property
    def words(self) -> set[str]:
        return words.words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.title))

    @property
    def has_several_rows_a_year(self) -> bool:
        rows = Counter((x.labels, x.year) for x in self.block.under(self.column, self.chosen))
        return sum(n > 1 for n in rows.values()) > max(1, len(rows) / 5)

    @property
    def months(self) -> set[int | None]:
        return {x.month for x in self.block.under(self.column, self.chosen)}


def recognise(tables: Mapping[str, Sequence[Block]]) -> list[Candidate]:
    """Every series in these files' blocks, each with its section, or undecided, or unused."""
    found: dict[object, Candidate] = {}
    for file, blocks in tables.items():
        for block in blocks:
            own = _with_errors([_judged(each) for each in _candidates(file, block)])
            for each in _in_context(own, block, file):
                found.setdefault((file, block.sheet, each.column, *each.where.items()), each)
    return _without_rivals(list(found.values()))


def _candidates(file: str, block: Block) -> Iterator[Candidate]:
    choices = []
    for label in block.labels:
        values = block.values(label)
        of_rows = words.is_subject(label) or len(values) > MAX_NAMED
        choices.append([MARK] if of_rows and len(values) > 1 else values)
    if math.prod(map(len, choices)) > 4 * MAX_NAMED:
        choices = [values if len(values) == 1 else [MARK] for values in choices]
    for picked, column in product(product(*choices), block.columns):
        each = Candidate(file, block, column, dict(zip(block.labels, picked, strict=True)))
        if not each.chosen or block.under(column, each.chosen):
            yield each


def _judged(each: Candidate) -> Candidate:
    own = each.words
    named = {_MONTHS[word] for word in own if word in _MONTHS}
    months = named or each.months
    month = next(iter(months)) if len(months) == 1 else None
    neither = own & _NEITHER or "%" in each.title
    if neither and not own & (_HARVEST | _COUNT):
        return replace(each, section=UNUSED)
    doubtful = neither or own & (_DOUBTFUL | _ERROR) or re.search(r"00|/", each.title)
    if doubtful or (own & _HARVEST and own & _COUNT):
        return replace(each, month=month)
    if own & _HARVEST:
        return replace(each, section="harvest")
    is_count = own & _COUNT or (len(own) == 1 and named)
    return replace(each, section="counts" if is_count else UNDECIDED, month=month)


def _with_errors(found: list[Candidate]) -> list[Candidate]:
    """ "March SE" goes with "March". A bare "SE" beside undecided columns may be Sweden."""
    found = list(found)
    for at, error in [(n, x) for n, x in enumerate(found) if x.words & _ERROR and x.column]:
        stem = error.words - _ERROR
        owners = [n for n, x in enumerate(found) if x.words == stem and x.where == error.where]
        if not stem - words.words_of(" ".join(error.chosen.values())):
            rest = (x for x in found if not x.words & _ERROR)
            clear = {x.section for x in rest} - {UNUSED} == {"counts", "harvest"}
            owners = [at - 1] if at and clear and found[at - 1].where == error.where else []
        if len(owners) == 1 and found[owners[0]].section != UNUSED:
            found[owners[0]] = replace(found[owners[0]], se=error.column)
            found[at] = replace(error, section="")
    return [each for each in found if each.section]


def _in_context(found: list[Candidate], block: Block, file: str) -> list[Candidate]:
    """Among bag statistics, "Count" and "October" are numbers shot."""
    around = words.words_of(f"{file.rpartition('/')[2]} {block.sheet or ''} {block.title}")
    has_bag = any(each.words & _HARVEST for each in found)
    of_bags = bool(around & _HARVEST) and not has_bag
    bare = [x for x in found if x.section == "counts" and not x.words & _COUNT]
    months = {x.month or 0 for x in bare}
    monthly = any(month % 12 + 1 in months for month in months)
    doubted = bare if monthly else []
    return [
        replace(x, section=UNDECIDED) if x.section == "counts" and (of_bags or x in doubted) else x
        for x in found
    ]


def _without_rivals(found: list[Candidate]) -> list[Candidate]:
    """Two bags may be a total and its part, or two species. So may counts, but for their months."""
    counts = [each for each in found if each.section == "counts"]
    subjects = {frozenset(each.words - _COUNT - _MONTHS.keys()) for each in counts}
    months = {each.month for each in counts} - {None}
    rivals = {
        "counts": len(counts) > 1 and not (len(months) == len(counts) and len(subjects) == 1),
        "harvest": sum(each.section == "harvest" for each in found) > 1,
    }
    return [replace(x, section=UNDECIDED) if rivals.get(x.section) else x for x in found]
