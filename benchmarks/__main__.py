"""Run the benchmarks and print their tables as Markdown."""

import argparse
import sys
import time
import warnings

from benchmarks import (
    abel_inversion,
    accuracy,
    drilling,
    experiments,
    forward,
    fredholm,
    gravity,
    layers,
    maps,
    measured_peer,
    prisms,
    reading,
    sampler,
    scoreboard,
    startup,
    stations,
    surveys,
    sweeps,
    terrain,
)
from benchmarks.harness import environment

SECTIONS = {
    "peers": fredholm.report,
    "accuracy": accuracy.report,
    "maps": maps.report,
    "forward": forward.report,
    "scale": gravity.scale,
    "vasin": gravity.vasin,
    "sphere": gravity.sphere,
    "corners": gravity.corners,
    "stations": stations.report,
    "crowds": stations.crowds,
    "terrain": terrain.report,
    "basins": surveys.basins,
    "seismic": surveys.seismic_moho,
    "scoreboard": scoreboard.report,
    "drilling": drilling.report,
    "layers": layers.report,
    "pelotas": layers.pelotas,
    "abel": abel_inversion.report,
    "experiments": experiments.peers,
    "intervals": experiments.coverage,
    "sampler": sampler.report,
    "prisms": prisms.report,
    "measured_peer": measured_peer.report,
    "startup": startup.report,
    "reading": reading.report,
    "sweeps": sweeps.report,
}
# These peers are in no extra, since each would change or swell the environment of everything else.
APART = {
    "experiments": "In an environment of its own, `pip install . DeerLab pyimpspec impedance`.",
    "sampler": "CUQIpy holds NumPy back: in an environment of its own, `pip install . CUQIpy`.",
    "prisms": "invert4geom needs GMT and PyTorch: beside GMT from conda-forge, `pip install . invert4geom`.",
}
APART["measured_peer"] = APART["prisms"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # what runs say of their planted outliers
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    chosen = {"environment": environment} | {name: SECTIONS[name] for name in options.sections or SECTIONS}
    for name, report in chosen.items():
        print(f"## {name}\n", flush=True)
        start = time.perf_counter()
        try:
            text = report()
        except ModuleNotFoundError as error:
            advice = APART.get(name, "`make install` adds every extra.")
            print(f"Skipped: {error.name} is not installed. {advice}\n")
            continue
        print(text, end="\n\n", flush=True)
        print(f"({name} took {time.perf_counter() - start:.0f} s)\n", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
