"""Starting a test or a log, and resuming it."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hotbox.analysis.errors import InputError
from hotbox.cli import panels
from hotbox.cli.options import Json, RunPath, seconds
from hotbox.cli.output import Result, emit, show_files, show_table
from hotbox.cli.reading import split_pairs
from hotbox.cli.run_display import show_progress

if TYPE_CHECKING:
    from hotbox.workflows.outcomes import RunOutcome
    from hotbox.workflows.running import OnScan

app = typer.Typer()

Monitor = Annotated[bool, typer.Option("--monitor", help="Serve the live page while it runs.")]
Port = Annotated[int | None, typer.Option(min=0, max=65535, help="The live page's port.")]
RigPath = Annotated[Path, typer.Option("--rig", metavar="RIG", help="The rig file.")]
Out = Annotated[Path, typer.Option(metavar="RUN.h5", help="The run file to create.")]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Use a private simulated rig on a stepped clock.")
]
Speed = Annotated[
    float | None, typer.Option(metavar="N", help="Follow `hotbox simulate --speed N`.")
]
Job = Annotated[
    Path | None, typer.Option(metavar="JOB.toml", help="Store this job file, for the report.")
]
Reports = Annotated[
    bool,
    typer.Option(
        "--report/--no-report",
        envvar="HOTBOX_REPORT",
        help="Analyse the run when it has finished, and write RUN-report.html.",
    ),
]


@app.command(rich_help_panel=panels.START)
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("hotbox-demo"),
    as_json: Json = False,
) -> None:
    """Calibrate a simulated box, run a whole ramp test on it, and report on it.

    Writes run.h5, result.json and report.html, and prints the measured values beside the simulated
    wall's true ones.

    Example: `hotbox demo --out demo`
    """
    from hotbox.workflows.demo import run_demo

    with show_progress() as on_scan:
        result = run_demo(out, on_scan=on_scan)
    emit(result.to_dict(), as_json, _show_demo)


@app.command(rich_help_panel=panels.RUN)
def run(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")],
    rig: RigPath,
    out: Out,
    simulate: Simulate = False,
    wall: Annotated[
        Path | None, typer.Option(metavar="WALL.toml", help="With --simulate: the wall to mount.")
    ] = None,
    speed: Speed = None,
    specimen: Annotated[str | None, typer.Option(help="The specimen, if not the plan's.")] = None,
    job: Job = None,
    report: Reports = True,
    monitor: Monitor = False,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Run a test.

    Every scan is stored as it is taken. However the run ends, the heater is switched off. A
    finished test writes its own report.

    Example: `hotbox run ramp.toml --rig rig.toml --out run.h5 --simulate`
    """
    from hotbox.workflows.running import run_test

    def start(on_scan: "OnScan") -> "RunOutcome":
        return run_test(
            plan,
            rig,
            out,
            simulate=simulate,
            wall=wall,
            speed=speed,
            specimen=specimen,
            on_scan=on_scan,
            job=job,
            report=report,
        )

    _watch(start, out, monitor, port, as_json)


@app.command(rich_help_panel=panels.RUN)
def log(
    rig: RigPath,
    out: Out,
    duration: Annotated[
        str | None, typer.Option(help="The longest that it lasts. Default: until it is stopped.")
    ] = None,
    until_iso9869: Annotated[
        bool, typer.Option("--until-iso9869", help="End once ISO 9869's criteria are met.")
    ] = False,
    capacity: Annotated[
        float | None,
        typer.Option(metavar="KJ_M2K", help="For those: the wall's heat capacity in kJ/(m²·K)."),
    ] = None,
    simulate: Simulate = False,
    speed: Speed = None,
    specimen: Annotated[str | None, typer.Option(help="What is being measured.")] = None,
    job: Job = None,
    report: Reports = True,
    monitor: Monitor = False,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Record a rig's sensors with no plan, and move no output.

    Use it beside a rig's present software, or for heat-flux plates on a site. The rig file needs no
    heater or climate chamber. Limits raise alarms, and switch nothing off.

    Example: `hotbox log --rig rig.toml --out log.h5 --duration 6h --simulate`
    """
    from hotbox.workflows.running import log_rig

    duration_s = None if duration is None else seconds(duration, "--duration")

    def start(on_scan: "OnScan") -> "RunOutcome":
        return log_rig(
            rig,
            out,
            duration_s=duration_s,
            until_iso9869=until_iso9869,
            capacity_j_m2k=None if capacity is None else 1e3 * capacity,
            simulate=simulate,
            speed=speed,
            specimen=specimen,
            on_scan=on_scan,
            job=job,
            report=report,
        )

    _watch(start, out, monitor, port, as_json)


@app.command(rich_help_panel=panels.RUN)
def resume(
    path: RunPath,
    force: Annotated[
        bool, typer.Option("--force", help="Even if a person or a limit stopped the run.")
    ] = False,
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=ADDRESS", help="An instrument that has moved (repeatable)."),
    ] = None,
    unattended: Annotated[
        bool,
        typer.Option(
            "--unattended", help="Try each minute until it resumes, noting why not in RUN.h5.log."
        ),
    ] = False,
    report: Reports = True,
    monitor: Monitor = False,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Continue an interrupted test.

    It uses the rig, plan and speed stored in the run, and checks that the same instruments answer.

    Example: `hotbox resume run.h5`
    """
    from hotbox.workflows.running import resume_test

    moved = dict(split_pairs(address, "--address", "supply=COM5"))

    def start(on_scan: "OnScan") -> "RunOutcome":
        return resume_test(path, force=force, addresses=moved, on_scan=on_scan, report=report)

    if unattended:
        from hotbox.workflows.autoresume import keep_trying

        keep_trying(path, lambda: _record(start, path, monitor, port, as_json)).require_finished()
    else:
        _watch(start, path, monitor, port, as_json)


@app.command(rich_help_panel=panels.RUN)
def autoresume(
    path: RunPath,
    remove: Annotated[bool, typer.Option("--remove", help="Take the task away again.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the file there, and say how to install it."),
    ] = None,
    system: Annotated[
        Literal["windows", "systemd"] | None,
        typer.Option(help="With --out: which kind. Default: this computer's."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Have a run resume by itself whenever the computer starts.

    It installs a scheduled task on Windows and a systemd unit on Linux, so run it as an
    administrator or with sudo. A run that finished, or was stopped on purpose, is left alone.

    Example: `hotbox autoresume run.h5`
    """
    from hotbox.workflows.autoresume import resume_at_boot

    def show(result: Result) -> None:
        print(result["message"], *result["commands"], sep="\n")

    emit(resume_at_boot(path, remove=remove, out=out, system=system).to_dict(), as_json, show)


def _watch(
    start: Callable[["OnScan"], "RunOutcome"],
    path: Path,
    monitor: bool,
    port: int | None,
    as_json: bool,
) -> None:
    _record(start, path, monitor, port, as_json).require_finished()


def _record(
    start: Callable[["OnScan"], "RunOutcome"],
    path: Path,
    monitor: bool,
    port: int | None,
    as_json: bool,
) -> "RunOutcome":
    from hotbox.acquisition.safety.interruptions import Interruptions

    with Interruptions(final=True), contextlib.ExitStack() as stack:
        if monitor:
            from hotbox.reports.live.process import monitor_process

            url = stack.enter_context(monitor_process(path, port=port))
            print(f"The live page is at {url}", file=sys.stderr)
        with _telling_of_heater(path), show_progress() as on_scan:
            outcome = start(on_scan)
        emit(outcome.to_dict(), as_json, _show_outcome)
    return outcome


@contextlib.contextmanager
def _telling_of_heater(path: Path) -> Iterator[None]:
    """An error's own message, as of a full disk, must not be all that is said of the rig."""
    from hotbox.records.runs.status import read_status

    try:
        yield
    except Exception as error:
        with contextlib.suppress(InputError):
            for sentence in read_status(path).unsafe:
                if sentence not in str(error):
                    print(f"Warning: {sentence}", file=sys.stderr)
        raise


def _show_outcome(result: Result) -> None:
    title = f"{result['path']}: {result['state']}, {result['rows']} scans"
    if result["phases"]:
        _show_phases(title, result)
    else:
        print(f"{title} in {result['elapsed_h']:.1f} h")
    for sentences in filter(None, (result["safe_state"], result["result"])):
        print(sentences)
    show_files(result)


def _show_phases(title: str, result: Result) -> None:
    show_table(
        title,
        ("Phase", "From, h", "To, h", ""),
        (
            (
                span["name"],
                f"{span['start_h']:.1f}",
                f"{span['end_h']:.1f}",
                "spoilt" * span["spoilt"],
            )
            for span in result["phases"]
        ),
    )


def _show_demo(result: Result) -> None:
    from hotbox.analysis.quantities import write_share

    show_table(
        f"A ramp test of {result['elapsed_h']:.0f} simulated hours, after a calibration of "
        f"{result['calibration_h']:.0f}",
        ("Quantity", "Measured", "True", "Error", "Stated 95 %"),
        (
            (
                row["label"],
                row["measured"],
                row["true"],
                *map(write_share, (row["error"], row["total95"])),
            )
            for row in result["comparison"]
        ),
    )
    show_files(result)
