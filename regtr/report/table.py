"""A table of texts, as HTML, Markdown and LaTeX. Whatever a cell holds stays plain text in each."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from regtr.report.wording import printable

_COMMANDS = {
    "αβγδεζηθικλμ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu",
    "νξπρςστυφχψω": "nu xi pi rho varsigma sigma tau upsilon varphi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "≤≥≠±×·≈∝∞‖√∂∇∫∈→": "le ge ne pm times cdot approx propto infty | surd partial nabla int in to",
}
_LATEX = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{
            char: f"$\\{name}$"
            for chars, names in _COMMANDS.items()
            for char, name in zip(chars, names.split(), strict=True)
        },
        # These Greek letters look like Latin ones, and have no command.
        **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
        **{char: f"$^{{{plain}}}$" for char, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵖ", "0123456789-p", strict=True)},
        **{char: f"$_{plain}$" for char, plain in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)},
        # In braces, or the \\ that ends the row before would take them for its own arguments.
        **{char: f"{{{char}}}" for char in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "–": "--",
        "°": r"$^\circ$",
        "…": r"\dots{}",
        "\ufffd": "?",
    }
)
# An underscore within a word is no emphasis, so `trust_region` can stay as it is.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class TextTable:
    """The first `labels` columns are set to the left, and the figures after them to the right."""

    name: str  # the stem of its files
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @classmethod
    def of(cls, name: str, title: str, columns: Mapping[str, Sequence[str]]) -> "TextTable":
        return cls(name, title, list(columns), list(zip(*columns.values(), strict=True)))

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            opening = (tag if at < self.labels else f'{tag} class="figure"' for at in range(len(cells)))
            inner = (
                f"<{start}>{html.escape(text)}</{tag}>" for start, text in zip(opening, cells, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        head, *body = self._cells()
        rows = "\n".join(line(cells, "td") for cells in body)
        return f"<table>\n<thead>{line(head, 'th')}</thead>\n<tbody>\n{rows}\n</tbody>\n</table>"

    def markdown(self) -> str:
        head, *body = ([_MARKDOWN.sub(r"\\\g<0>", text) for text in cells] for cells in self._cells())
        rule = [":--" if at < self.labels else "--:" for at in range(len(head))]
        return "".join(f"| {' | '.join(cells)} |\n" for cells in (head, rule, *body))

    def latex(self) -> str:
        """A `tabular` that needs no package, unless its text is in a script other than Latin and Greek."""
        head, *body = (
            " & ".join(text.translate(_LATEX) for text in cells) + r" \\" for cells in self._cells()
        )
        columns = ("l" * self.labels).ljust(len(self.headings), "r")
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, "\\end{tabular}\n"])

    def _cells(self) -> list[list[str]]:
        return [[" ".join(printable(text).split()) for text in row] for row in (self.headings, *self.rows)]
