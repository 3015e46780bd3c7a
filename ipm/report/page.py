"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ipm import text
from ipm.assessment import wording
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment
from ipm.report import figures, style


def _data_uri(content: str, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content.encode()).decode()}"


def _image(figure: Figure) -> dict[str, str]:
    return {
        "source": _data_uri(style.to_svg(figure), "image/svg+xml"),
        "alt": str(figure.get_label()),
    }


def render(assessment: Assessment, earlier: Sequence[Advice]) -> str:
    advice, fit, spec = assessment.advice, assessment.fit, assessment.case.spec
    environment = Environment(
        loader=PackageLoader("ipm.report"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters.update(number=text.number, exact=text.exact, share=wording.share)
    drawn = {
        "trajectory": figures.trajectory(fit),
        "parameters": figures.priors_and_posteriors(fit),
        "strategy": figures.strategy(advice, spec),
    }
    return environment.get_template("report.html").render(
        advice=advice,
        spec=spec,
        quota_sentence=wording.quota_sentence(advice),
        population_sentence=wording.population_sentence(advice, spec.objective),
        figures={name: _image(figure) for name, figure in drawn.items()},
    )
