"""Values that were left as `ipm init` wrote them."""

from collections.abc import Iterator

from ipm.inputs.model_file import as_document
from ipm.inputs.starter import template
from ipm.parts import BaseSpec
from ipm.tables import Source
from ipm.text import listing

# The template's values that no two populations share. The first two give it away.
PLACEHOLDERS = (
    *("population.carrying_capacity", "population.initial_size"),
    *("species.mass_kg", "objective.goal", "quota.max"),
)
# How the template's first line ends, in the files that any version of `ipm init` wrote.
FIRST_LINE_END = b"here is a placeholder: replace each with your own."


def placeholders(spec: BaseSpec, source: Source) -> Iterator[str]:
    """The others count only beside those two, or while the file has the template's first line."""
    blank = template()
    own = as_document(spec)
    keys = (name.split(".") for name in PLACEHOLDERS)
    left = [f"{at}.{key}" for at, key in keys if own.get(at, {}).get(key) == blank[at][key]]
    from_template = FIRST_LINE_END in source.content
    if left and (from_template or left[0] in PLACEHOLDERS[:2]):
        capacity = (
            ". For carrying_capacity, give a 90% range for the size with no hunting: from about "
            "the largest count to several times that, if growth has not slowed"
        )
        yield (
            f"{listing(left)} {'are' if len(left) > 1 else 'is'} still as the template wrote "
            f"{'them' if len(left) > 1 else 'it'}. The quota rests on placeholders until you give "
            f"your own{capacity * (left[0] == PLACEHOLDERS[0])}"
        )
