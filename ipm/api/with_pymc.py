"""The model in PyMC, and the way back from a user's own draws to a quota."""

from typing import TYPE_CHECKING

from ipm.api.arguments import Extension, Model, Priors, case_of
from ipm.assessment.assess import vetted
from ipm.inference.arviz_compat import load_quietly
from ipm.inference.result import Fit
from ipm.inference.settings import Sampling
from ipm.inference.supplied import fit_from

if TYPE_CHECKING:
    from ipm.inference.pymc_model.model import PymcModel

NO_MODEL = "they have no PyMC model. Use ipm.fit"


def pymc_model(
    model: Model,
    *,
    year: int | None = None,
    extend: Extension | None = None,
    priors: Priors | None = None,
) -> "PymcModel":
    """Build the generative PyMC model, without fitting it.

    Parameters
    ----------
    model
        The model file's path, or a `Case`.
    year
        The season to advise on. By default, the next after the data.
    extend
        A function that is given the PyMC model, inside its context, and adds to it.
    priors
        Priors by parameter, in place of the model file's. Each is a PyMC distribution or a number:
        `{"process_sd": pm.HalfNormal.dist(0.02)}`.

    Returns
    -------
    pymc.Model
        The same as the `model` of a fit with these arguments.

    Examples
    --------
    >>> model = ipm.pymc_model("models/pink_footed_goose.toml")
    >>> [variable.name for variable in model.observed_RVs]
    ['count_november']
    """
    case = case_of(model, priors=priors)
    case.spec.require_sampled(NO_MODEL)
    return load_quietly("ipm.inference.pymc_model.model").build(vetted(case, year), extend)


def from_posterior(
    model: Model,
    idata: object,
    *,
    year: int | None = None,
    seed: int = Sampling.seed,
    extend: Extension | None = None,
    priors: Priors | None = None,
) -> Fit:
    """Make a fit from your own draws of the PyMC model. It leads on to checks and a quota.

    Parameters
    ----------
    model
        The model file's path, or a `Case`, as you gave it to `pymc_model`.
    idata
        What `pm.sample` returned, or any InferenceData or DataTree whose posterior group has the
        model's free variables.
    year
        As you gave it to `pymc_model`.
    seed
        For the replicates of the predictive checks, and for any refits.
    extend
        As you gave it to `pymc_model`.
    priors
        As you gave them to `pymc_model`.

    Returns
    -------
    Fit
        If the draws have not converged, a warning and its `convergence` check say so.

    Raises
    ------
    InputError
        If the draws are of other data, or of a model whose equations were changed.

    Examples
    --------
    >>> case = ipm.load("models/pink_footed_goose.toml")
    >>> idata = ipm.fit(case, year=1995, min_ess=400).idata  # or from pm.sample
    >>> ipm.from_posterior(case, idata, year=1995).diagnostics.sampler
    'user'
    """
    case = case_of(model, priors=priors)
    case.spec.require_sampled(NO_MODEL)
    return fit_from(case.timeline(year), idata, Sampling(seed), extend)
