"""The `capdsl` command."""

from __future__ import annotations

import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import capdsl
from capdsl.cli import commands
from capdsl.errors import CapdslError
from capdsl.interrupts import heeded

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(heeded(import_module(f"{commands.__name__}.{_module.name}").command))


def _version(asked: bool) -> None:
    if asked:
        print(f"capdsl {capdsl.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Capture-recapture models, written as papers print them. Start with `capdsl examples`."""


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, with 2 for a fault in the input, with 1 for a fit that failed, or with 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="capdsl")
    except CapdslError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)


def _report_unless_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """A Ctrl-C that was lost in a finaliser or a callback needs no traceback, since `heeded` raises it again."""
    if lost.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(lost)


def program() -> None:
    """The command as a process of its own, which is free to tune the interpreter for a short run."""
    # The matrices are small, and the cores are better spent on whole fits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["CAPDSL_OWNS_PROCESS"] = "1"
    # Importing numba and recording a tape make many objects that all survive, so collecting often only costs time.
    gc.set_threshold(200_000, 5, 5)
    sys.unraisablehook = _report_unless_interrupt
    try:
        main()
    finally:
        gc.freeze()
