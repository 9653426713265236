"""The `framesaw` command: loads the command that is asked for, and turns errors into messages and exit statuses."""

import json
import os
import pkgutil
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer
import typer.core
import typer.main

import framesaw
from framesaw.commands import COMMANDS, CommandEntry
from framesaw.host.cli.terminal import closing_as_ctrl_c, printing_in_background
from framesaw.host.errors import UserError
from framesaw.host.files.output import HELD_ADVICE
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


class _LazyCommands(Mapping[str, Any]):
    """Commands by name. A command's module is imported when the command is first asked for."""

    def __init__(self, table: Mapping[str, CommandEntry]) -> None:
        self._table = table

    def __getitem__(self, name: str) -> Any:
        summary, source = self._table[name]
        if isinstance(source, str):
            app = typer.Typer(add_completion=False, rich_markup_mode=None)
            app.command(name)(pkgutil.resolve_name(source))
            return typer.main.get_command(app)
        return _group_class(source)(name=name, help=summary, no_args_is_help=True, rich_markup_mode=None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)


def _group_class(table: Mapping[str, CommandEntry]) -> type[typer.core.TyperGroup]:
    class LazyGroup(typer.core.TyperGroup):
        def __init__(self, **options: Any) -> None:
            options["commands"] = _LazyCommands(table)
            super().__init__(**options)

        def format_commands(self, ctx: Any, formatter: Any) -> None:
            with formatter.section("Commands"):
                formatter.write_dl([(name, command.summary) for name, command in table.items()])

    return LazyGroup


def build_app() -> typer.Typer:
    # Plain help: Rich's would double the start-up time.
    return typer.Typer(
        cls=_group_class(COMMANDS),
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def _explain(error: Exception) -> str:
    if isinstance(error, FileExistsError) and error.filename and os.path.isfile(error.filename):
        return f"{error.filename} is a file that already exists. Choose another name or folder."
    if isinstance(error, PermissionError) and error.filename and sys.platform == "win32":
        return f"{error.filename}: {error.strerror}. {HELD_ADVICE}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(arguments: list[str] | None = None) -> None:
    with closing_as_ctrl_c(), printing_in_background():
        _run(sys.argv[1:] if arguments is None else arguments)


def _run(arguments: list[str]) -> None:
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
            tell_program(message := wrong_usage())
            commas = [each for each in arguments if re.fullmatch(r"(--[\w-]+=)?-?\d+,\d+", each)]
            if commas and re.search("valid (number|float)", message):
                print(f"Write a decimal point here: {commas[0].replace(',', '.')}", file=sys.stderr)
        elif leaving.code == _INTERRUPTED:
            tell_program("Interrupted.")
        raise
