"""`regtr export`: a stored gravity result for a GIS or a spreadsheet."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from regtr.cli import console


class Format(StrEnum):
    geotiff = "geotiff"
    geopackage = "geopackage"
    csv = "csv"


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A gravity run's result folder.")],
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="The files' format.")
    ] = Format.geopackage,
    unit: Annotated[str, typer.Option(metavar="km|m|ft", help="The unit of depths and heights.")] = "km",
    contours: Annotated[
        float | None,
        typer.Option(metavar="STEP", help="The contour interval, in that unit. Default: a round one."),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The reference system of a result that has none.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: FOLDER/export.")
    ] = None,
) -> None:
    """Write a gravity result's grids, contours, stations and wells for a GIS.

    \b
    Examples:
      regtr export results/*_valley --format geopackage --unit m --contours 100
      regtr export results/*_valley --format geotiff --out maps
    """
    with console.command():
        from regtr import export as exporting
        from regtr.store.read import load_run

        done = exporting.export(load_run(folder), format.value, out or folder / "export", unit, contours, crs)
        for text in done.notes:
            console.say(text, "dim")
        for text in done.warnings:
            console.warn(text)
        for path in done.files:
            console.say(str(path))
