"""The species, its year, the priors and the goal; and beside them, what they imply."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from htmltools import TagChild, tags
from shiny import Inputs, reactive, ui

import ipm
from ipm.app import animal, plots, widgets
from ipm.app.consequences import edited, is_usual_kind, months_after_breeding
from ipm.app.fields import Field
from ipm.app.forms import CARDS, fields_on, label_of
from ipm.app.preview import Preview
from ipm.app.state import AppState
from ipm.app.toml_text import value_at
from ipm.errors import InputError
from ipm.inputs.draft import extent, series_name, suggested
from ipm.inputs.unfilled import MARK, series_in
from ipm.parts.prior_forms import parse_prior

SEASONS = "A season before breeding"
EVENTS = "Mass deaths"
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
                ui.output_ui("early_seasons") if title == SEASONS else _card(state, seen, title)
                for title in CARDS
            ),
            widgets.onward("Next: work out the advice", "advice"),
        ]

    @state.output
    def implied() -> TagChild:
        return list(_implied(state.preview()))

    early = reactive.value[list[tuple[Field, Any]]]([])

    @state.effect
    def _() -> None:
        """Through a value of its own, so that their card is drawn again only when they change."""
        found = _early_seasons(editor.document) if (editor := state.editor()) else []
        with reactive.isolate():
            if found != early():
                early.set(found)

    @state.output
    def early_seasons() -> TagChild:
        state.offer(field for field, _ in early())
        fields = [field.shown(value) for field, value in early()]
        return widgets.card(SEASONS, *fields) if fields else None

    @state.on
    def suggest() -> None:
        state.show(edited(state.current, {**_suggestions(state.preview())}))

    @state.on
    def set_animal(_: str, typed: list[str]) -> None:
        editor = state.current
        state.show(editor)  # until any question is answered, it is as it was
        if typed[0] not in animal.NEEDED:
            return
        changes = animal.as_kind(editor.document, typed[0])
        gone = (key for key, value in changes.items() if value is None)
        if lost := [label_of(key) for key in gone if value_at(editor.document, key) != MARK]:
            state.ask("These serve only birds, and would be cleared", lost, "Clear them")
        state.show(editor.with_keys(changes))

    @state.on
    def add_event() -> None:
        name = series_name("mass_death", series_in(state.current.document, "events"))
        keys = dict.fromkeys(("year", "month", "loss"), MARK)
        state.show(state.current.with_key(("events", name), keys))


def _early_seasons(document: dict[str, Any]) -> list[tuple[Field, Any]]:
    """The field of each season that opens before breeding or says so, with its value."""
    months = months_after_breeding(document) if is_usual_kind(document) else {}
    each = ((field, value_at(document, field.key)) for field in fields_on(SEASONS, document))
    return [(field, x) for field, x in each if x is not None or months.get(field.key[1], 0) < 0]


def _suggestions(seen: Preview) -> dict[tuple[str, str], Any]:
    """For keys that are still marked, from the earliest count."""
    counts = _as_sizes(seen).dropna(axis="columns", how="all")
    if counts.empty:
        return {}
    first = min(counts, key=lambda name: counts[name].first_valid_index())
    found = {(SUGGESTED[key], key): x for key, x in suggested(counts[first]).items()}
    found["population", "year_starts"] = seen.document["counts"][first].get("month", MARK)
    return {key: x for key, x in found.items() if value_at(seen.document, key) == MARK != x}


def _is_folded(field: Field, value: Any, seen: Preview) -> bool:
    """A key that a series sets, or that its data call for, is in sight."""
    if value == MARK or (value is not None and len(field.key) > 2):
        return False
    if field.key[-1] == "unreported" and field.key[1] in (bags := seen.values_of("harvest")):
        return not bags[field.key[1]].iloc[:-1].isna().any()
    return field.folded


def _for_this_animal(fields: list[Field], document: dict[str, Any]) -> Iterator[Field]:
    """What another animal than a bird needs is in sight, and what serves only birds is not."""
    kind = animal.kind_of(document)
    for field in fields:
        is_own = field.key[0] == "species" and kind == animal.OTHER
        if is_own and field.key[1] in animal.NEEDED[animal.OTHER]:
            yield replace(field, folded=False, required=True)
        elif is_own and field.key[1] in animal.NEEDED[animal.BIRD]:
            yield replace(field, folded=True, required=False)
        elif field.key != animal.UNITS or kind is not None:
            yield field


def _animal_question(document: dict[str, Any]) -> TagChild:
    kind = animal.kind_of(document)
    field = animal.KIND if kind is None else replace(animal.KIND, key=("kind of animal",))
    return field.shown(kind, "set_animal")


def _event_buttons(document: dict[str, Any]) -> TagChild:
    removing = (
        widgets.button(f"Remove “{name}”", "remove", "events", name)
        for name in series_in(document, "events")
    )
    return [
        tags.p("A known year in which many died, as of bird flu or a hard winter.", class_="hint"),
        tags.div(widgets.button("Add a mass death", "add_event"), *removing, class_="actions"),
    ]


def _card(state: AppState, seen: Preview, title: str) -> TagChild:
    document = seen.document
    is_usual = is_usual_kind(document)
    asks_animal = is_usual and title == next(iter(CARDS))
    shown: list[TagChild] = [_animal_question(document)] if asks_animal else []
    folded: list[TagChild] = []
    for field in state.offer(_for_this_animal(fields_on(title, document), document)):
        value = value_at(document, field.key)
        # Of another kind of model, the form knows only the keys that the file shares with it.
        if value is not None or is_usual:
            place = folded if _is_folded(field, value, seen) else shown
            place.append(_with_data_range(field, seen).shown(value))
    more = widgets.folded("More", title, tags.div(*folded, class_="fields")) if folded else None
    if title == EVENTS and is_usual:
        return widgets.card(title, tags.div(*shown, class_="fields"), _event_buttons(document))
    return widgets.card(title, tags.div(*shown, class_="fields"), more) if shown or more else None


def _with_data_range(field: Field, seen: Preview) -> Field:
    """The field, with the range of the series that bear on it added to its hint."""
    series = [
        x for x in seen.values_of(field.quotes).items() if field.key[2:] == () or x[0] in field.key
    ][:3]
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
    timeline = seen.timeline if is_usual_kind(seen.document) else None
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
    elif not is_usual_kind(seen.document):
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
    if doubts := list(dict.fromkeys([*seen.implausible, *seen.doubts])):
        yield widgets.message("warn", "Check these", doubts)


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
