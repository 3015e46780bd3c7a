"""One quota from several model files, each weighed by how well it has forecast the counts.

With S_f the sum of file f's one-step-ahead log scores, and V_f(Q) the long-run reward of the quota
Q under that file when its own strategy is followed afterwards:

    w_f = exp(S_f) / sum of exp(S)          loss of Q under f = V_f(f's own quota) - V_f(Q)

The joint quota has the least weighted loss, among those that keep the limits. The limit on risk
applies to the weighted mean of the files' risks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from ipm.decision.strategy import Prospects
from ipm.errors import InputError
from ipm.inference.advising import decide
from ipm.inference.result import Fit
from ipm.inference.skill import Skill
from ipm.parts import BaseSpec, Timeline
from ipm.text import exact, listing


def require_alike(timelines: Sequence[Timeline], labels: Sequence[str]) -> None:
    """Refuse files whose rewards cannot be added up."""
    first, *others = (_terms(each.spec) for each in timelines)
    for label, terms, timeline in zip(labels[1:], others, timelines[1:], strict=True):
        if keys := [key for key in first | terms if first.get(key) != terms.get(key)]:
            raise InputError(
                f"{labels[0]} and {label} differ in {listing(keys)}, so their quotas serve "
                "different ends. Give both the same aims and quotas, or leave out --advise"
            )
        if timeline.year != timelines[0].year:
            raise InputError(
                f"{labels[0]} advises for {timelines[0].year} and {label} for {timeline.year}. "
                "Give both the same latest values and the same season"
            )


def _terms(spec: BaseSpec) -> dict[str, object]:
    """The keys that say what is wanted, and what may be chosen."""
    document = spec.model_dump(mode="json")
    sections = {name: document[name] for name in (*spec.AIMS, "packages")}
    return {f"{name}.{key}": x for name, keys in sections.items() for key, x in keys.items()}


def advised(skill: Skill, fits: Sequence[Fit]) -> Skill:
    """Add the weights, quotas and losses to the skill. The `fits` are in its order."""
    labels = skill.summary.index
    scores = skill.forecasts.groupby("model")["log_score"].sum()[labels]
    weights = softmax(scores.to_numpy())
    decisions = list(map(decide, fits))
    constraints = fits[0].spec.constraints
    options = constraints.options
    last = constraints.offered.last
    values, risks, sizes = map(np.array, zip(*(x.prospects for x in decisions), strict=True))
    joint = Prospects(weights @ values, weights @ risks, weights @ sizes).best(constraints)

    def quotas(action: float) -> list[float]:
        pairs = zip(decisions, fits, strict=True)
        return [each.strategy.quota_for(fit.state, action) for each, fit in pairs]

    own = [quotas(each.action)[i] for i, each in enumerate(decisions)]
    # A rate or a package has another expected bag under each file.
    together = (
        joint if constraints.offered.UNIT == "quota" else float(f"{weights @ quotas(joint):.3g}")
    )
    net = values - constraints.price * (0.0 if last is None else np.abs(options - last))
    places = np.searchsorted(options, [*(each.action for each in decisions), joint])
    best = net[np.arange(len(fits)), places[:-1]]
    lost = np.round((best - net[:, places].T) * constraints.offered.years, 9)
    losses = pd.DataFrame(lost, pd.Index([*labels, "joint"], name="quota_of"), labels)
    notes = [*skill.notes]
    if last is not None:
        notes.append(f"The quota in force is taken to be {exact(last)}. Change it with quota.last.")
    if (lost < 0).any():
        notes.append("A loss below 0 is that of a quota which breaks a limit under that file.")
    return replace(
        skill,
        summary=skill.summary.assign(weight=weights, quota=own),
        notes=tuple(notes),
        losses=losses,
        joint_quota=together,
    )
