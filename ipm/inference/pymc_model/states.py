"""The population's states as PyMC random variables.

The outcomes of all years are one variable, a Markov chain:

    outcome[t] ~ process.transition(year[t])        sizes[t + 1] = process.next_sizes(outcome[t])

Draws go year by year, through `scan`. The density needs no loop, since all the years are then
given. Sampling through `scan` would be some 70 times slower.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ipm.arrays import Floats, Named, Numeric
from ipm.inference import definition
from ipm.inference.definition import Inputs, States
from ipm.inference.initial_values import INITIAL_OUTCOMES
from ipm.parts import Draws, Process, Timeline, Variables
from ipm.parts.process import Transition


def states(make: Variables, inputs: Inputs) -> States:
    """Add the states to the model in context."""
    timeline = inputs.timeline
    spec = timeline.spec
    priors = zip(definition.first_names(spec), spec.initial.values(), strict=True)
    first = pt.stack([make.stated(name, prior) for name, prior in priors])
    drawn = {
        shock: definition.scores_from(timeline, shock, _standard_normals(timeline, shock), make)
        for shock in spec.shocks
    }
    scores = definition.named_scores(drawn, make)
    if len(timeline.years) == 1:
        return States(first, scores, pt.zeros((len(spec.STAGES), 0), "float64"))
    return States(first, scores, _outcomes(inputs, first, scores))


def _standard_normals(timeline: Timeline, shock: str) -> Numeric:
    name, dim = definition.score_variable(timeline, shock)
    size = len(pm.modelcontext(None).coords[dim])
    return pm.Normal(name, 0.0, 1.0, dims=dim, shape=size) if size else np.zeros(0)


def _outcomes(inputs: Inputs, first: Numeric, scores: Named) -> Numeric:
    """As (stages, years - 1)."""
    timeline = inputs.timeline
    spec = timeline.spec
    steps = len(timeline.years) - 1
    names = list(spec.process_parameters(Draws(np.random.default_rng(0), 1)))
    named = inputs.bags, inputs.covariates, scores
    chain = _Chain(inputs.process, names, tuple(map(list, named)), steps)
    yearly = [values for each in named for values in each.values()]
    drivers = pt.stack([inputs.past_bags + np.zeros(steps), *(x[:-1] for x in yearly)])
    guess = INITIAL_OUTCOMES[spec.kind](timeline)
    start = chain.as_variable(guess.values)
    outcomes = pm.CustomDist(
        inputs.process.OUTCOME,
        first,
        drivers,
        *(inputs.process.parameters[name] for name in names),
        dist=chain.draw,
        logp=chain.log_density,
        support_point=lambda *_: pt.as_tensor(start),
        signature=f"(s),(k,t){',()' * len(names)}->({'t' if start.ndim == 1 else 't,s'})",
        class_name="MarkovChain",
        dims=definition.outcome_dims(spec),
        default_transform=AroundGuess(start, guess.step),
    )
    return chain.by_stage(outcomes)


@dataclass(frozen=True)
class _Chain:
    """The functions that `pm.CustomDist` takes.

    Each is given the first sizes, the drivers and then the `parameters`. The drivers are
    (rows, steps). The first row is the whole bag, and `rows` names the others: those of the
    bags, of the covariates and of the scores.
    """

    process: Process
    parameters: list[str]
    rows: tuple[list[str], ...]
    steps: int

    @property
    def _stages(self) -> int:
        return len(self.process.spec.STAGES)

    def as_variable(self, outcomes: Numeric) -> Numeric:
        """From (stages, steps) to the variable's own shape."""
        return outcomes[0] if self._stages == 1 else outcomes.T

    def by_stage(self, variable: Numeric) -> Numeric:
        outcomes = variable[None] if self._stages == 1 else variable.T
        return pt.specify_shape(outcomes, (self._stages, self.steps))

    def _process(self, values: Numeric) -> Process:
        return replace(self.process, parameters=dict(zip(self.parameters, values, strict=True)))

    def _transition(self, process: Process, sizes: Numeric, drivers: Numeric) -> Transition:
        row = count(1)
        bags, covariates, scores = ({x: drivers[next(row)] for x in names} for names in self.rows)
        year = process.year(sizes, covariates, process.shocks_from(scores), bags)
        return process.transition(year)

    def draw(self, first: Numeric, drivers: Numeric, *values_and_size: Numeric) -> Numeric:
        def step(driver: Numeric, noise: Numeric, sizes: Numeric, *values: Numeric) -> Numeric:
            process = self._process(values)
            outcome = self._transition(process, sizes, driver).at(noise)
            following = process.next_sizes(outcome, driver[0])
            return outcome, pt.specify_shape(following, self._stages)

        outcomes, _ = pytensor.scan(
            step,
            sequences=[drivers.T, pm.Normal.dist(0.0, 1.0, shape=(self.steps, self._stages))],
            outputs_info=[None, pt.specify_shape(first, self._stages)],
            non_sequences=list(values_and_size[:-1]),
            n_steps=self.steps,
            return_updates=False,
        )
        return self.as_variable(pt.specify_shape(outcomes.T, (self._stages, self.steps)))

    def log_density(
        self, variable: Numeric, first: Numeric, drivers: Numeric, *values: Numeric
    ) -> Numeric:
        process = self._process(values)
        outcomes = self.by_stage(variable)
        later = process.next_sizes(outcomes, drivers[0])
        sizes = pt.concatenate([first[:, None], later[:, :-1]], axis=1)
        return self._transition(process, sizes, drivers).log_density(outcomes, pt).sum()


class AroundGuess(Transform):
    """value = guess x exp(step x free).

    Samplers start at random within one unit of a guess. A chain whose sizes start so far out on the
    log scale often sticks in a false mode, above the carrying capacity.
    """

    name = "centred"  # PyMC allows no underscore here

    def __init__(self, guess: Floats, step: float) -> None:
        self.log_guess = np.log(guess)
        self.step = step

    def forward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return (pt.log(value) - self.log_guess) / self.step

    def backward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return pt.exp(self.log_guess + self.step * value)

    def log_jac_det(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return (self.log_guess + self.step * value + np.log(self.step)).sum()
