"""The species, its year, the priors and the goal; and beside them, what they imply."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from htmltools import TagChild, tags
from shiny import Inputs, reactive

import ipm
from ipm.app import plots, widgets
from ipm.app.editor import Editor, value_at
from ipm.app.fields import MONTH_CHOICES, Field
from ipm.app.preview import Preview
from ipm.app.state import AppState
from ipm.errors import InputError
from ipm.inputs.draft import extent, suggested
from ipm.inputs.unfilled import MARK, series_in
from ipm.parts.prior_forms import parse_prior


def _field(key: str, kind: Any = "number", **keys: Any) -> Field:
    if kind == "month":
        return Field(tuple(key.split(".")), kind="choice", choices=MONTH_CHOICES, **keys)
    return Field(tuple(key.split(".")), kind=kind, **keys)


_FORM = tomllib.loads(files("ipm.app").joinpath("form.toml").read_text(encoding="utf-8"))
CARDS = {title: [_field(key, **x) for key, x in card.items()] for title, card in _FORM.items()}
LIMITS = CARDS["Limits on the quota"]
SUGGESTED = {"initial_size": "population", "edge": "objective", "step": "quota"}


def layout() -> TagChild:
    return widgets.form_and_effect(
        ("What you know, and what you want", "priors_form"), ("What that implies", "implied")
    )


def connect(state: AppState, inputs: Inputs) -> None:
    @state.output
    def priors_form() -> TagChild:
        state.layout()
        inputs.screen()  # the hints quote the data, which the other screen may have changed
        with reactive.isolate():
            seen = state.preview()
        offer = widgets.button("Suggest some from the counts", "suggest")
        return [
            state.caught_up(),
            widgets.message("note", "Some settings can be suggested from your counts.", (), offer)
            if _suggestions(seen)
            else None,
            *(
                _card(state, seen, title, x or [*_series_fields(seen)])
                for title, x in CARDS.items()
            ),
            widgets.onward("Next: work out the advice", "advice"),
        ]

    @state.output
    def implied() -> TagChild:
        return list(_implied(state.preview()))

    @state.on
    def suggest() -> None:
        editor = state.current
        for key, value in _suggestions(state.preview()).items():
            editor = editor.with_key(key, value)
        state.show(editor)


def without_needless_marks(editor: Editor) -> Editor:
    """Survival and growth rate stand in for mass and age."""
    if all(value_at(editor.document, ("species", key)) for key in ("survival", "growth_rate")):
        for key in (("species", "mass_kg"), ("species", "age_at_first_breeding")):
            if value_at(editor.document, key) == MARK:
                editor = editor.with_key(key, None)
    return editor


def _suggestions(seen: Preview) -> dict[tuple[str, str], Any]:
    """For keys that are still marked, from the earliest count."""
    counts = _as_sizes(seen).dropna(axis="columns", how="all")
    if counts.empty:
        return {}
    first = min(counts, key=lambda name: counts[name].first_valid_index())
    found = {(SUGGESTED[key], key): x for key, x in suggested(counts[first]).items()}
    found["population", "year_starts"] = seen.document["counts"][first].get("month", MARK)
    return {key: x for key, x in found.items() if value_at(seen.document, key) == MARK != x}


def _series_fields(seen: Preview) -> Iterator[Field]:
    for name, keys in series_in(seen.document, "counts").items():
        at = "counts", name
        hint = "0.1 is about 10%."
        yield Field((*at, "error_sd"), f"Usual error of “{name}”", "prior", hint, required=True)
        hint = "The count divided by the true number. Leave it empty if all are counted."
        label = f"Share that “{name}” sees"
        yield Field((*at, "coverage"), label, "prior", hint, folded="coverage" not in keys)
        kinds = {"student_t": "Now and then far off", "negative_binomial": "Small, and can be 0"}
        label = f"The counts of “{name}” are"
        key = (*at, "distribution")
        yield Field(key, label, "choice", choices=kinds, empty="Ordinary", folded=True)
    bags = seen.values_of("harvest")
    for name in series_in(seen.document, "harvest"):
        hint = "What to assume in a year whose cell is empty."
        gaps = name in bags and bags[name].iloc[:-1].isna().any()
        key = "harvest", name, "unreported"
        yield Field(key, f"Missing bags of “{name}”", "prior", hint, folded=not gaps)


def _card(state: AppState, seen: Preview, title: str, fields: list[Field]) -> TagChild:
    shown: list[TagChild] = []
    folded: list[TagChild] = []
    for field in state.offer(fields):
        value = value_at(seen.document, field.key)
        # Of another kind of model, the form knows only the keys that the file shares with it.
        if value is not None or _is_usual_kind(seen):
            place = folded if field.folded and value != MARK else shown
            place.append(_with_data_range(field, seen).shown(value))
    more = widgets.folded("More", title, tags.div(*folded, class_="fields")) if folded else None
    return widgets.card(title, tags.div(*shown, class_="fields"), more) if shown or more else None


def _is_usual_kind(seen: Preview) -> bool:
    return seen.document.get("kind", "theta_logistic") == "theta_logistic"


def _with_data_range(field: Field, seen: Preview) -> Field:
    """The field, with the range of the series that bear on it added to its hint."""
    series = [*seen.values_of(field.quotes).items()][:3]
    said = (f"Your “{name}” has {extent(x)}." for name, x in series if x.count())
    return replace(field, hint=" ".join([field.hint, *said]).strip())


def _as_sizes(seen: Preview) -> pd.DataFrame:
    """The counts over their coverage. One whose coverage is not given yet has no such size."""
    counts = seen.values_of("counts")
    sizes = {}
    for name in counts:
        with suppress(ValueError):
            coverage = parse_prior(seen.document["counts"][name].get("coverage", 1))
            sizes[name] = counts[name] / coverage.median
    return pd.DataFrame(sizes)


def _spans(document: dict[str, Any]) -> dict[str, Any]:
    """Those that are filled in. A fault in one is shown beside its field."""
    spans: dict[str, Any] = {}
    with suppress(ValueError):
        capacity = parse_prior(value_at(document, ("population", "carrying_capacity")))
        spans["capacity"] = capacity.quantile([0.05, 0.95])
    goal, tolerance = (value_at(document, ("objective", key)) for key in ("goal", "tolerance"))
    with suppress(TypeError):
        spans["goal"] = max(goal - tolerance, 0), goal + tolerance
    return spans


def _implied(seen: Preview) -> Iterator[TagChild]:
    if seen.faults:
        yield widgets.message("bad", "To correct", seen.faults)
    sizes = _as_sizes(seen)
    timeline = seen.timeline if _is_usual_kind(seen) else None
    implied = None
    if timeline is not None:
        implied = plots.implied_sizes(timeline)
        spec = timeline.spec
        # Each count stands where it falls in its model year, as in the report.
        each = {
            n: x.set_axis(x.index + (spec.series[n].month - spec.population.year_starts) / 12)
            for n, x in sizes.items()
        }
        sizes = pd.DataFrame(each)
    if sizes.count().sum():
        units = str(seen.document.get("units", ""))
        yield widgets.picture(plots.priors(sizes, implied, _spans(seen.document), units))
    if implied is not None:
        yield tags.p(
            "The blue bands are the sizes that your assumptions and the bags would give, before "
            "the counts are heeded. The pale band should hold most of the counts. It may well "
            "reach zero, since slow-growing populations could not have borne those bags."
        )
    elif not _is_usual_kind(seen):
        yield tags.p("This kind of model has settings that only its file shows. They are kept.")
    else:
        yield tags.p(
            "Once the data, the species and the population are filled in, the sizes that they "
            "imply appear here."
        )
    with suppress(InputError):  # the species is not filled in yet
        yield _life_history(seen.document.get("species"))
    if seen.unread:
        yield widgets.message("bad", "The data would be refused", seen.unread)
    if seen.doubts:
        yield widgets.message("warn", "Check these", seen.doubts)


def _life_history(species: Any) -> TagChild:
    drawn = ipm.priors(species if isinstance(species, dict) else {}, draws=20_000)
    rates = {
        "of adults survive a year with no hunting": drawn["survival"].values,
        "a year is the fastest that numbers can grow": np.expm1(drawn["growth_rate"].values),
    }
    facts = []
    for said, draws in rates.items():
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
        facts.append(tags.div(tags.b(f"{middle:.0%}"), f"{said} (likely {low:.0%} to {high:.0%})"))
    return tags.div(*facts, class_="facts")
