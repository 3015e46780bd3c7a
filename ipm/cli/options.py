"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from ipm.inference.settings import SamplerName

Model = Annotated[Path, Argument(metavar="MODEL", help="The model file.")]
Data = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Read this in place of the model file's data. May be repeated."),
]
Year = Annotated[
    int | None,
    Option(metavar="Y", help="The season to advise on.", show_default="the next after the data"),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where the years are stored.", show_default="assessments/<model>"),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same result.")]
MinEss = Annotated[
    int,
    Option(min=1, metavar="N", help="Sample until each estimate has this many effective draws."),
]
MaxDraws = Annotated[
    int, Option(min=40, metavar="N", help="Give up, with exit status 3, after this many draws.")
]
Prior = Annotated[bool, Option("--prior", help="Use the priors alone, with no fit.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save the plot: .png, .svg or .pdf.")]
AllChecks = Annotated[bool, Option("--all-checks", help="Add the checks that need refits.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Workers = Annotated[
    int | None,
    Option(
        min=1,
        metavar="N",
        help="Processes that share the fits.",
        show_default="one a core, as memory allows",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Fit on this Dask scheduler's workers: tcp://HOST:8786."),
]
Sampler = Annotated[
    SamplerName,
    Option(help="tape is NUTS, and pymc is stock PyMC: the same posterior, more slowly."),
]


def handed_on(context: Context, *but: str) -> dict[str, Any]:
    """A command's options, as arguments of the verb that has the same names for them."""
    given = {name: x for name, x in context.params.items() if name not in ("json", "plot", *but)}
    return {name: x for name, x in given.items() if x != ()}  # an option that may repeat is absent
