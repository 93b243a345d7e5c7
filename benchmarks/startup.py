"""What the command line adds to the imports that it cannot avoid."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import duration, table, targets, times

_ROUNDS = 5
_CONFIG = Path(__file__).parent.parent / "configs" / "wang_yuan_gravimetry.yaml"
_FOR_HELP = "import scipy.linalg, typer, rich"
_FOR_RUN = "import scipy.linalg, typer, rich, pydantic, yaml, jinja2, matplotlib.figure"


def _seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def report() -> str:
    with tempfile.TemporaryDirectory() as out:
        commands = {
            "`regtr --help`": ["-m", "regtr", "--help"],
            f"`{_FOR_HELP}`": ["-c", _FOR_HELP],
            f"`regtr run configs/{_CONFIG.name}`, with plots": [
                "-m",
                "regtr",
                "run",
                str(_CONFIG),
                "--out",
                out,
            ],
            f"`{_FOR_RUN}`": ["-c", _FOR_RUN],
        }
        # In turns, so that a busy moment hits all alike.
        rounds = [[_seconds(arguments) for arguments in commands.values()] for _ in range(_ROUNDS)]
    best = [min(column) for column in zip(*rounds, strict=True)]
    helping, running = best[0] / best[1], best[2] / best[3]
    goals = targets(
        ("`--help` takes no longer than its imports", times(helping), helping <= 1),
        ("a small run takes at most 3× its imports", times(running), running <= 3),
    )
    return table(["command", "time"], list(zip(commands, map(duration, best), strict=True))) + "\n\n" + goals
