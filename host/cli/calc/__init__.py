"""The commands under `framesaw calc`: each module has a `register(calc_app)`. Flags that several take are here."""

from pathlib import Path
from typing import Annotated

import typer

Plot = Annotated[Path | None, typer.Option("--plot", help="Write an HTML page with plots.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the page if it exists.")]

Encoding = Annotated[str | None, typer.Option(help="Encoding of the file, such as cp1251. Found by itself if omitted.")]
Decimal = Annotated[str | None, typer.Option(help="Decimal mark, . or , for a file that could mean either.")]
Sheet = Annotated[str | None, typer.Option(help="Sheet of a workbook that holds several tables.")]

LowerTolerance = Annotated[float | None, typer.Option(help="Lower tolerance, with its sign. Default: -2.")]
Shrinkage = Annotated[float | None, typer.Option(help="Shrinkage in drying. Default: 1.8 on a 50 mm board.")]
ShrinkagePercent = Annotated[float | None, typer.Option(help="Shrinkage, as a share of the dry thickness.")]
ShrinkageSd = Annotated[float | None, typer.Option(help="Standard deviation of the shrinkage. Default: 0.3.")]
ToothSet = Annotated[float | None, typer.Option(help="Set of the teeth, on each side. Default: 0.7.")]
TooThin = Annotated[float | None, typer.Option(help="Share of boards that may be too thin. Default: 5.")]
Step = Annotated[float | None, typer.Option(help="Spacers are made in steps of this. Default: 0.1.")]
