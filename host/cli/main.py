"""The `framesaw` command: gathers the commands, and turns errors into messages and exit statuses."""

import importlib
import io
import json
import os
import pkgutil
import sys
from typing import Annotated

import typer

import framesaw
from framesaw.host.cli import commands
from framesaw.host.errors import UserError
from framesaw.shared.errors import MethodError

_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"framesaw {framesaw.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Set up, operate and log a frame saw's feed controller. Try `framesaw demo --out demo` first."""


def build_app() -> typer.Typer:
    # Plain help: Rich's would double the start-up time.
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _explain(error: Exception) -> str:
    if isinstance(error, FileExistsError) and error.filename and os.path.isfile(error.filename):
        return f"{error.filename} is a file that already exists. Choose another name or folder."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy Windows code page has no λ

    def tell_program(message: str) -> None:
        if "--json" in arguments:
            print(json.dumps({"ok": False, "error": message}))

    try:
        build_app()(arguments, prog_name="framesaw")
    except (UserError, MethodError, OSError) as error:
        message = _explain(error)
        tell_program(message)
        print(f"framesaw: {message}", file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, UserError) else 2)
    except KeyboardInterrupt:  # while the commands load, before Typer takes it
        tell_program("Interrupted.")
        sys.exit(_INTERRUPTED)
    except SystemExit as leaving:
        # Typer has shown a wrong flag's error, and exits while handling it.
        if wrong_usage := getattr(leaving.__context__, "format_message", None):
            tell_program(wrong_usage())
        elif leaving.code == _INTERRUPTED:
            tell_program("Interrupted.")
        raise
