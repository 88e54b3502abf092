"""Speaking to a running test from another terminal."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hotbox.cli import panels
from hotbox.cli.options import Json, RunPath, seconds
from hotbox.cli.output import Result, emit

app = typer.Typer()

_ANSWER_WAIT_S = 10.0


class _TakesAnyText(TyperCommand):
    """A note may begin with a minus sign, which would otherwise be taken for an option."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--" not in args:
            own = [word for word in args if word in ("--json", "--help", "-h")]
            args = [*own, "--", *(word for word in args if word not in own)]
        return super().parse_args(ctx, args)


@app.command(rich_help_panel=panels.RUN, cls=_TakesAnyText)
def note(
    path: RunPath,
    text: Annotated[str, typer.Argument(help="What to record.")],
    as_json: Json = False,
) -> None:
    """Add a note to a running test.

    Example: `hotbox note run.h5 "Door opened for five minutes"`
    """
    _send(path, "note", as_json, text=text)


@app.command(rich_help_panel=panels.RUN)
def extend(
    path: RunPath,
    duration: Annotated[str, typer.Argument(help="How much longer, such as 12h.")],
    as_json: Json = False,
) -> None:
    """Make the present phase of a running test last longer.

    A ramp keeps its rate, and passes the time on to the next phase.

    Example: `hotbox extend run.h5 12h`
    """
    _send(path, "extend", as_json, duration_s=seconds(duration, "DURATION"))


@app.command(rich_help_panel=panels.RUN)
def skip(path: RunPath, as_json: Json = False) -> None:
    """End the present phase of a running test now.

    Example: `hotbox skip run.h5`
    """
    _send(path, "skip", as_json)


@app.command(rich_help_panel=panels.RUN)
def stop(
    path: Annotated[
        Path | None, typer.Argument(metavar="RUN.h5", help="A run file, or a rig file.")
    ] = None,
    rig: Annotated[
        Path | None,
        typer.Option("--rig", metavar="RIG", help="Stop whatever runs on this rig, if anything."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="End the runner even if it cannot confirm the heater off."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Stop a test, and make the rig safe.

    It waits, and succeeds only once the safe state has been read back; otherwise it says what to
    switch off by hand. If the runner has died, it connects to the instruments itself.

    Example: `hotbox stop run.h5`
    """
    from hotbox.workflows.stopping import stop_rig

    if path and rig is None and path.suffix.lower() == ".toml":
        path, rig = None, path
    outcome = stop_rig(path, rig_path=rig, force=force)
    emit(outcome.to_dict(), as_json, _show_stop)
    outcome.require_safe()


def _send(
    path: Path, kind: str, as_json: bool, *, text: str = "", duration_s: float | None = None
) -> None:
    from hotbox.records.runs.mailbox import send_command

    recorded = send_command(path, kind, text=text, duration_s=duration_s, wait_s=_ANSWER_WAIT_S)
    answer = "is recorded" if recorded else "is waiting for the runner's next scan"
    emit({"command": kind, "recorded": recorded}, as_json, lambda _: print(f"The {kind} {answer}."))


def _show_stop(result: Result) -> None:
    if result["path"] and result["recorded"]:
        print(f"The stop is recorded in {result['path']}.")
    if result["safe_state"]:
        print(result["safe_state"])
    if result["safe"] and result["heater"]:
        print("The safe state is confirmed.")
    elif result["safe"]:
        print("No output was moved.")
