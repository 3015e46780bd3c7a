"""The command line: arguments, progress and exit codes.

Commands import what they need when they run, so that `ipm --help` answers at once.
"""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import ipm
from ipm.cli import annual, checking, evaluate, meeting, project, reference, terminal
from ipm.errors import IpmError

app = typer.Typer(
    help="Hunting quotas from sparse counts. Start with: ipm app, or ipm init NAME --from TABLE",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(ipm.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


for command in (
    project.app,
    project.init,
    project.data,
    reference.priors,
    annual.update,
    meeting.options,
    meeting.decide,
    annual.replay,
    annual.history,
    annual.rerun,
    annual.withdraw,
    checking.check,
    checking.compare,
    checking.calibrate,
    evaluate.quota,
    evaluate.simulate,
    evaluate.value,
    reference.reference_points,
):
    app.command()(command)


def main() -> None:
    # Apple's Accelerate reads its limit only when NumPy loads, so a job cannot set it later.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    terminal.prepare()
    # The libraries make millions of lasting objects, and Python would sweep them again and again:
    # while they load, and once more on exit. That is seconds.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    try:
        app(prog_name="ipm")
    except IpmError as error:
        terminal.tell(f"Error: {error}")
        sys.exit(terminal.exit_status(error))
