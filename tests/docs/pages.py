"""The manual's pages, and the examples in them."""

import re
import shlex

from tests.support import ROOT

PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, *languages):
    """The language and text of each fenced block that is in one of these."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)
    return [(language, text) for language, text in found if language in languages]


def commands(text):
    """The arguments of each call of ipm in a shell's block."""
    lines = (shlex.split(part, comments=True) for part in re.split(r"\n|&&", text))
    return [words[1:] for words in lines if words[:1] == ["ipm"]]


def merged(document, changes):
    """A model file's keys, with those of an example laid over them."""
    found = dict(document)
    for key, value in changes.items():
        is_section = isinstance(value, dict) and not value.keys() & {"low", "mean", "distribution"}
        found[key] = merged(found[key], value) if is_section and key in found else value
    return found
