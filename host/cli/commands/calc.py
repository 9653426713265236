"""`framesaw calc`: one method at a time, from flags."""

import importlib
import pkgutil

import typer

from framesaw.host.cli import calc


def register(app: typer.Typer) -> None:
    calc_app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for module in pkgutil.iter_modules(calc.__path__):
        importlib.import_module(f"{calc.__name__}.{module.name}").register(calc_app)
    app.add_typer(calc_app, name="calc", help="Work one of the six methods from flags.")
