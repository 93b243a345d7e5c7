"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer


def example_names(incomplete: str) -> list[str]:
    from regtr.config.examples import examples

    return [name for name in examples() if name.startswith(incomplete)]


Configs = Annotated[
    list[str],
    typer.Argument(metavar="CONFIG...", help="Files, folders of them, or names of bundled examples."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a YAML value. Repeatable."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", readable=False, help="Where result folders go.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Write no plots and no report.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and failures.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print only summaries on standard output, one JSON object a line.")
]

DEFAULT_OUT = Path("results")


@dataclass(frozen=True)
class Output:
    """Where a run's results go, and what is shown of them."""

    out: Path = DEFAULT_OUT
    plots: bool = True
    quiet: bool = False
    json: bool = False

    @property
    def has_tables(self) -> bool:
        return not (self.quiet or self.json)
