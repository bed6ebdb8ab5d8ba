"""Sizing a design: a method proposes, sign-off decides, and the result is written."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import check_outputs
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.design.inputs import DesignInputs, read_inputs
from sizing.flow.buildable import can_have_layouts, check_routed
from sizing.flow.find_pdk import find_pdk
from sizing.flow.library_corners import CornerPlan
from sizing.flow.pipeline import run_pipeline
from sizing.formats.flows.run import layout_files
from sizing.handoff.final import check_final, why_final_is_taken, write_final
from sizing.job import Job
from sizing.power.estimator import PowerEstimator
from sizing.run.folder import earlier_outputs, input_copies, output_names, write_run
from sizing.run.result import SizingResult
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options


def size(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    output: StrPath,
    tables: Tables | StrPath | None = None,
    pdk: Pdk | StrPath | None = None,
    pdk_root: StrPath | None = None,
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]] = (),
    options: Options | None = None,
    activity: ActivitySettings | None = None,
    corners: Sequence[str] = (),
    corner_spefs: Mapping[str, StrPath] | None = None,
    top: str | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    gds: StrPath | None = None,
    placement: StrPath | None = None,
    workers: Workers | None = None,
) -> SizingResult:
    """Size a design for less power, and write the result to the folder `output`.

    `netlist` may be the run folder of OpenLane or LibreLane, which gives the files and the PDK that are left out.
    Resizing transistors needs 4D `tables`, a `pdk` to characterize what they lack, or both. Choosing library cells
    needs only `liberty`, or any tables. With `liberty`, the vendor's tables are the truth; for several corners, it
    maps each one's name to its files. Without an SDC, the port `clock` and `period` do.

    Every corner that the flow checks is kept, or else every corner of the PDK or the tables. `corners` narrows them,
    and power is reported for the first. `corner_spefs` gives further wires, each for the corner of its name or else
    for all. In every corner, no check that passed will fail, and none that failed gets worse. Otherwise this raises,
    and writes nothing. With the routed `gds`, that holds for antenna ratios too, and the sized GDS is written;
    `placement` is its DEF, which names the instances if the GDS does not. A run folder gives both.
    """
    options = options or Options()
    settings = options.suited(activity or ActivitySettings())
    gds, placement = layout_files(gds, placement)
    has_other_cells = bool(tables or pdk)
    corners = listed(corners)
    # One corner's Liberty is the first corner's. The other names choose among those that the plan can add.
    of_the_plan = corners if liberty and not isinstance(liberty, Mapping) else []
    if of_the_plan:
        corners = corners[:1] if has_other_cells else []
    inputs = read_inputs(
        netlist,
        spef,
        sdc,
        liberty=liberty,
        corners=corners,
        corner_spefs=corner_spefs,
        has_other_cells=has_other_cells,
        pdk_root=pdk.root if isinstance(pdk, Pdk) else pdk_root,
        top=top,
        clock=clock,
        period=period,
        waive=waive,
    )
    if pdk_root and not (inputs.run or pdk or inputs.libraries[0].vendor):
        raise CharlibError("--pdk-root needs --pdk.")
    _refuse_pin_capacitance(inputs)
    tables = None if tables is None else Tables.of(tables)
    if of_the_plan or options.balance:
        # Delay elements are sized to one corner's windows.
        inputs = replace(inputs, are_corners_chosen=True)
    plan = _plan_corners(inputs, options, tables, pdk, pdk_root)
    plan.narrow_to(of_the_plan)
    job = Job(
        inputs=plan.inputs(),
        tables=tables,
        pdk=plan.pdk,
        options=options,
        judge=PowerEstimator(settings),
        workers=workers or Workers(),
        gds=gds,
        placement=placement,
        notes=list(inputs.warnings),
    )
    if inputs.run and not gds and can_have_layouts(job) and (routed := inputs.run.view("gds")):
        job.gds = routed
        job.placement = placement or inputs.run.view("def")
    folder = Path(output)
    final_is_taken = why_final_is_taken(folder, inputs.run)
    _check_outputs(job, folder, with_final=not final_is_taken)
    if final_is_taken:
        job.note(final_is_taken)
    job.note(*plan.notes)
    if plan.unchecked:
        job.note(f"These corners are not checked, and sizing may harm them: {', '.join(plan.unchecked)}.")
    check_routed(job)

    top = job.sources.netlist.top
    with step(f"Sizing {top}"):
        outcome = run_pipeline(job)
    result = SizingResult.of(top, folder, job.options, outcome, job.notes)
    with step("Writing the result"):
        write_run(result, job, outcome.deliverables)
    try:
        if job.gds:
            from sizing.layout.flow import write_layout  # it needs KLayout, which is optional

            write_layout(folder, gds=job.gds, placement=job.placement, progress=job.workers.progress)
    finally:
        # Even without a layout, so that an earlier run's files are not taken for this one's.
        if not final_is_taken:
            write_final(folder, inputs.run)
    return result


def _refuse_pin_capacitance(inputs: DesignInputs) -> None:
    """With the pins' capacitance in a SPEF, every timer would see the old loads on the sized design."""
    corners = (corner.parasitics for corner in inputs.flow_corners)
    for parasitics in (inputs.sources.parasitics, *inputs.named_parasitics.values(), *corners):
        if parasitics.includes_pin_capacitance:
            raise CharlibError(
                "its nets include the capacitance of the cells' pins, which sizing changes."
                " Extract it again with PIN_CAP NONE.",
                parasitics.path,
            )


def _plan_corners(
    inputs: DesignInputs, options: Options, tables: Tables | None, pdk: Pdk | StrPath | None, root: StrPath | None
) -> CornerPlan:
    """Open the PDK that was given or that a run needs, and settle the library corners."""
    clue = find_pdk(inputs, tables, root)
    if pdk is None and inputs.run and clue and tables is None and options.traits.makes_cells:
        pdk = clue.open()
    elif pdk is not None and not isinstance(pdk, Pdk):
        is_the_runs = inputs.run and clue and clue.description.name == pdk
        pdk = clue.open() if clue and is_the_runs and tables is None else Pdk(pdk, root)
    return CornerPlan(inputs, pdk, tables, None if pdk else clue)


def _check_outputs(job: Job, folder: Path, *, with_final: bool) -> None:
    """Raises CharlibError if the run would write over one of its inputs, or cannot write at all."""
    others = [job.tables.path if job.tables else None, job.judge.settings.file, job.gds, job.placement]
    read = [*input_copies(job).values(), *filter(None, others)]
    check_outputs([*(folder / name for name in output_names(job)), *earlier_outputs(folder)], read)
    if with_final:
        check_final(folder, job.inputs.run, read)
