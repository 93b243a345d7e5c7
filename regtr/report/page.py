"""A report: its plots and tables as files, and one offline page that holds them all."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2

from regtr.config import yaml_text
from regtr.errors import InputError, suggest
from regtr.report import FORMATS
from regtr.report.plots.plot import Plot
from regtr.report.plots.style import styled
from regtr.report.table import TextTable
from regtr.report.wording import number_text, printable
from regtr.store.files import atomic, writing

_TEMPLATE = Path(__file__).parent / "templates" / "page.html"


@dataclass
class Page:
    """All texts are plain. `sections` maps headings to plots.

    Pass generators there: they then run within the plots' style, and each plot is dropped once it is saved.
    """

    title: str
    description: str | None = None
    status: str = ""
    is_success: bool = True
    message: str = ""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    has_late_notes: bool = False  # after the plots, where the page is for a client and not for its author
    opening: Sequence[TextTable] = ()  # tables before the plots
    explanation: Sequence[tuple[str, str]] = ()  # paragraphs before the plots, each with its lead-in
    closing: Mapping[str, Sequence[TextTable]] = field(default_factory=dict)  # of sections, by heading
    tables: Sequence[TextTable] = ()
    sections: Mapping[str, Iterable[Plot]] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    configs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by heading


def publish(page: Page, folder: Path, format: str) -> list[Path]:
    """Write plots/, tables/ and, last, report.html. Nothing is written unless everything could be drawn."""
    if format not in FORMATS:
        raise InputError(f"unknown plot format '{format}'. {suggest(format, FORMATS)}", key="format")
    files: dict[str, bytes] = {}
    sections: dict[str, list[dict[str, Any]]] = {}
    with styled():
        for heading, plots in page.sections.items():
            for plot in plots:
                image, file = plot.encoded("png"), f"plots/{plot.name}.{format}"
                files[file] = image if format == "png" else plot.encoded(format)
                shown = {
                    "title": plot.title,
                    "caption": plot.caption,
                    "is_wide": plot.columns > 1 or plot.is_large,
                }
                shown |= {"file": file, "image": base64.b64encode(image).decode()}
                sections.setdefault(heading, []).append(shown)
    for table in chain(page.opening, *page.closing.values(), page.tables):
        files[f"tables/{table.name}.md"] = table.markdown().encode()
        files[f"tables/{table.name}.tex"] = table.latex().encode()
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    text = environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        page=page,
        sections=sections,
        provenance=[
            (key.replace("_", " "), _fact(value)) for key, value in page.provenance.items() if _fact(value)
        ],
        configs={heading: yaml_text.dump(config) for heading, config in page.configs.items()},
    )
    files["report.html"] = printable(text).encode()
    for name, content in files.items():
        with writing(folder):
            (folder / name).parent.mkdir(exist_ok=True)
        with atomic(folder / name) as stream:
            stream.write(content)
    return [folder / name for name in files]


def _fact(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_fact(item)}" for key, item in value.items())
    return "" if value is None else str(value) if isinstance(value, int) else number_text(value)
