"""The constraints that a flow signs off with, read as the flow reads them."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.read import read_text
from charlib.files.write import write_text
from sizing.formats.flows.run import FlowRun
from sizing.formats.flows.terms import SignoffCorner
from sizing.formats.sdc.constraints import Constraints


def signoff_constraints(
    run: FlowRun,
    sdc: StrPath | None,
    corners: Sequence[SignoffCorner],
    read: Callable[..., Constraints],
    warn: Callable[[str], None],
) -> Constraints:
    """Return the constraints of the run's sign-off SDC, or of the user's `sdc`, which is read in the same way.

    They are to hold in all of `corners`. `read` takes a path, `variables` and `propagate_clocks`. Raises CharlibError
    if the SDC is not on this machine and nothing is equivalent, or if it tells these corners apart.
    """
    if sdc:
        return _read_as_the_flow(run, Path(sdc), corners, read)
    path = _signoff_sdc(run, warn)
    written_out = run.view("sdc")
    try:
        return _read_as_the_flow(run, path, corners, read)
    except _DependsOnCorner:
        raise
    except CharlibError as error:
        if written_out is None or written_out == path:
            raise
        if not run.terms.sdc.is_used_for_routing:
            lack = "" if run.settings else ", and has no resolved.json to give its variables"
            advice = f"The run signed off with this file{lack}. With --sdc {written_out} its timing may differ."
            raise CharlibError(f"{error} {advice}") from None
        warn(f"{error} So {written_out} is used, which the flow wrote from that file.")
        return _read_as_the_flow(run, run.needed("sdc"), corners, read)


class _DependsOnCorner(CharlibError):
    """An SDC would give other constraints in another corner."""


def _signoff_sdc(run: FlowRun, warn: Callable[[str], None]) -> Path:
    """Return the file that the flow signed off with, or one that says the same."""
    terms = run.terms.sdc
    stand_in = run.view("sdc") if terms.is_used_for_routing else None
    if not terms.is_recorded and (stand_in or terms.path is None):
        path = run.needed("sdc")
        warn(
            f"The run does not record its sign-off SDC, so that of place-and-route is used: {path}."
            " If the flow signed off with another, give it with --sdc."
        )
        return path
    if terms.path is None:
        return run.needed("sdc")
    if terms.base_text:
        if stand_in:
            return stand_in
        return Path(terms.path) if os.path.isfile(terms.path) else _written(terms.base_text, run)
    if path_here := run.files(None).find(terms.path):
        if path_here != Path(terms.path):
            warn(f"The run's sign-off SDC, {terms.path}, is taken to be {path_here}.")
        return path_here
    if stand_in is None:
        raise CharlibError(f"its sign-off SDC, {terms.path}, is not here. Give it with --sdc.", run.folder)
    warn(f"The run's sign-off SDC, {terms.path}, is not here. So {stand_in} is used, which the flow wrote from it.")
    return stand_in


def _written(base_text: Callable[[], str], run: FlowRun) -> Path:
    """Write the flow's default constraints to a file that lasts as long as this process."""
    try:
        text = base_text()
    except (KeyError, ValueError) as error:
        message = f"it signed off with the flow's own SDC, for which a variable is missing or wrong: {error}."
        raise CharlibError(f"{message} Give --sdc.", run.folder) from None
    folder = Path(tempfile.mkdtemp(prefix="charlib-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_text(folder / "signoff.sdc", text)
    return folder / "signoff.sdc"


def _read_as_the_flow(
    run: FlowRun, path: Path, corners: Sequence[SignoffCorner], read: Callable[..., Constraints]
) -> Constraints:
    terms = run.terms.sdc
    text = read_text(path)
    of_corner = corners[0].variables if corners else {}
    variables = {**terms.variables(text), **of_corner}
    constraints = read(path, variables=variables, propagate_clocks=terms.propagates_clocks(text))
    for name, value in of_corner.items():
        if name in constraints.variables and any(corner.variables[name] != value for corner in corners):
            raise _DependsOnCorner(
                f"this SDC reads {name}, so it may differ from corner to corner, and all corners must share one."
                f" Choose one corner, as with --corner {corners[0].name}, or give an --sdc that holds in all.",
                path,
            )
    return constraints
