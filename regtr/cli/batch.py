"""How a batch of configs went: a closing table, and JUnit XML for a CI server."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from regtr.cli import console


@dataclass(frozen=True)
class Entry:
    name: str
    code: int  # its own exit code
    problem: str  # what went wrong, if anything did
    seconds: float = 0.0
    summary: dict[str, Any] | None = None  # None where it did not run to an end


def shortfalls(summary: dict[str, Any]) -> list[str]:
    """A sentence for each way in which a run or a sweep missed."""
    from regtr.store.result import SUCCESSES

    is_met = summary["status"] in SUCCESSES
    misses = [each for each in summary["expect"] if not each["met"]]
    return [
        *([] if is_met else [f"{summary['status']}: {summary['message']}"]),
        *(
            f"{each['case'] + ': ' if each.get('case') else ''}{each['key']} is {each['value']}, "
            f"expected {each['expected']}."
            for each in misses
        ),
    ]


def _comparisons(entry: Entry) -> Iterator[tuple[str, ...]]:
    from regtr.report.wording import number_text

    summary = entry.summary or {}
    own = [
        {"case": "", "key": key, "published": value, "ours": summary.get(key)}
        for key, value in summary.get("published", {}).items()
    ]
    for each in summary.get("comparisons", own):
        yield entry.name, each["case"], each["key"], number_text(each["published"]), number_text(each["ours"])


def print_batch(entries: list[Entry]) -> None:
    if comparisons := [row for entry in entries for row in _comparisons(entry)]:
        console.say("\nPublished figures beside ours", "bold")
        console.print_table(("config", "case", "figure", "published", "ours"), comparisons)
    passed = sum(entry.code == 0 for entry in entries)
    console.say(f"\n{passed} of {len(entries)} configs passed", "bold")
    rows = [
        (each.name, "FAILED" if each.code else "passed", f"{each.seconds:.1f} s", each.problem)
        for each in entries
    ]
    console.print_table(("config", "outcome", "time", "cause"), rows)


def write_junit(path: Path, entries: list[Entry]) -> None:
    """A missed rule or expectation is a failure; bad input or an interrupt is an error."""
    from xml.etree import ElementTree as xml

    from regtr.store.files import write_text, writing

    def text(value: str) -> str:
        return console.printable(value).translate({0xFFFE: None, 0xFFFF: None})  # XML cannot hold these

    counts = {
        "tests": str(len(entries)),
        "failures": str(sum(entry.code == console.MISSED for entry in entries)),
        "errors": str(sum(entry.code > console.MISSED for entry in entries)),
        "time": f"{sum(entry.seconds for entry in entries):.3f}",
    }
    root = xml.Element("testsuites", counts)
    suite = xml.SubElement(root, "testsuite", counts, name="regtr")
    for entry in entries:
        case = xml.SubElement(
            suite, "testcase", classname="regtr", name=text(entry.name), time=f"{entry.seconds:.3f}"
        )
        if entry.code:
            kind = "failure" if entry.code == console.MISSED else "error"
            xml.SubElement(case, kind, message=text(entry.problem)).text = text(entry.problem)
        if entry.summary:
            xml.SubElement(case, "system-out").text = text(entry.summary["folder"])
    xml.indent(root)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, '<?xml version="1.0" encoding="utf-8"?>\n' + xml.tostring(root, "unicode") + "\n")
