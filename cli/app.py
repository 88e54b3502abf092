"""Assembles the commands, and turns failures into messages and exit statuses."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated

import typer

from hotbox.analysis.errors import InputError
from hotbox.analysis.wording import command_line_wording
from hotbox.cli.commands import (
    check,
    cyclic,
    field,
    identify,
    monitor,
    planning,
    reports,
    running,
    simulate,
    start,
    steering,
    stored_runs,
    tables,
    walls,
    zones,
)
from hotbox.cli.shells import expanding_wildcards, prepare_output

app = typer.Typer(
    help="Run guarded hot box tests, and measure how a wall stores and passes heat.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _topic in (
    *(start, check, running, steering, stored_runs, monitor, simulate),
    *(identify, planning, cyclic, field, reports, tables, walls, zones),
):
    for _command in _topic.app.registered_commands:
        _command.callback = _command.callback and expanding_wildcards(_command.callback)
    app.add_typer(_topic.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hotbox {version('hotbox-suite')}")
        raise typer.Exit


@app.callback()
def _global_options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Declares the options that belong to no command."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``hotbox`` command in this process.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after ``hotbox``. The default is the program's own command line.

    Returns
    -------
    int
        The exit status: 0 for success, 2 for bad input, and 1 for a failed test or analysis.

    Examples
    --------
    >>> from hotbox.cli import main
    >>> main(["--version"])
    hotbox ...
    0
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    prepare_output()
    with command_line_wording():
        return _run(words)


@cache
def _build_parser() -> Callable[..., object]:
    """Read the commands' signatures once, however often a program calls ``main``."""
    return typer.main.get_command(app)


def _run(words: list[str]) -> int:
    try:
        _build_parser()([word for word in words if word != "--debug"], prog_name="hotbox")
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else int(bool(request.code))
    except Exception as error:
        if "--debug" in words:
            raise
        print(f"Error: {_explain(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _explain(error: Exception) -> str:
    if type(error).__module__.startswith("hotbox."):
        return str(error)
    return f"{type(error).__name__}: {error}. Repeat the command with --debug for the details."
