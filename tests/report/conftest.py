import functools

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import regtr
from regtr.config.document import Document
from regtr.experiment.preparation import prepare
from regtr.experiment.run import execute_into
from regtr.report.plots.style import styled
from regtr.report.run import run_page

PARABOLA = {
    "kernel": "gravimetry",
    "parameters": {"H": 0.1},
    "grid": {"n": 20},
    "true_solution": "1.3*s*(1 - s) + 0.2",
    "initial_guess": 0.2,
    "noise": {"delta": 0.01},
}
BASIN = {"density_contrast": 300, "reference_depth": 2, "noise": {"relative": 0.01}}
CONFIGS = {
    "line": {
        "problem": PARABOLA,
        "method": {"solver": "trust_region", "tau": 1.3, "initial_radius": 0.01},
        "error_bound": {"lipschitz": 10},
        "published": {"iterations": 20},
        "expect": {"relative_error": {"max": 1e-9}},
    },
    "mirror": {"problem": PARABOLA | {"initial_guess": 0}, "method": {"stop": "l_curve"}},
    "exact": {"problem": PARABOLA | {"noise": {"delta": 0}}, "method": {"max_iterations": 4}},
    "unstarted": {"problem": PARABOLA, "method": {"max_iterations": 0}},
    "profile": {
        "problem": BASIN
        | {"type": "gravity_profile", "grid": {"n": 21, "s": [0, 20]}, "height": 0.5}
        | {"true_solution": "2 + exp(-(x - 10)^2/9)"}
    },
    "surface": {
        "problem": BASIN
        | {"type": "gravity_surface", "grid": {"nx": 12, "ny": 8, "dx": 2}}
        | {"true_solution": "2 + exp(-((x - 10)^2 + (y - 6)^2)/20)"}
    },
    "pde": {
        "problem": {"type": "elliptic_coefficient", "grid": {"nx": 9, "ny": 5}, "true_solution": "1 + y"}
        | {"noise": {"relative": 0.01}}
    },
}


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The folder, without plots, of one of the configs with its method's keys replaced by the keywords."""

    @functools.cache
    def folder(name, **method):
        config = {"name": name, **CONFIGS[name], **({"method": method} if method else {})}
        with threadpool_limits(1):  # on problems this small, threads only wait for each other
            outcome = execute_into(prepare(Document.from_values(config)), tmp_path_factory.mktemp(name))
        return outcome.result.folder

    return folder


@pytest.fixture
def result_of(stored, tmp_path):
    """A result that a test may change, and that renders into the test's own folder."""

    def load(name, **method):
        result = regtr.load(stored(name, **method))
        result.folder = tmp_path
        return result

    return load


@pytest.fixture
def plots_of():
    """A page's plots by name, or those of the sections with the given headings, not yet drawn."""

    def plots(subject, *headings):
        page = run_page(subject) if isinstance(subject, regtr.Result) else subject
        with styled():
            sections = (page.sections[heading] for heading in headings or page.sections)
            return {plot.name: plot for section in sections for plot in section}

    return plots


@pytest.fixture
def layered(result_of):
    """A known sea floor, the stored solution as the basement, and a Moho with one pick."""

    def make(kind):
        result = result_of(kind)
        x, result.config["problem"]["data"], result.summary["band_level"] = result.x, {}, 0.9
        basement = {"solution": x, "band_lower": x - 0.1, "band_upper": x + 0.1, "band_std": 0.06 + 0 * x}
        moho = {"solution": 30 - x, "band_lower": 28 - x, "band_upper": 32 - x, "band_std": 1.2 + 0 * x}
        pick = {"x": 10.0, "y": 6.0, "depth": 27.5, "fitted": 27.1, "is_minimum": False, "name": "=OBS 1"}
        moho |= {f"constraint_{key}": np.array([value]) for key, value in pick.items()}
        layers = {"sea floor": {"solution": 1 + 0 * x}, "basement": basement, "moho": moho}
        result.arrays |= basement | {"interface_names": np.array(list(layers))}
        result.arrays |= {f"{name}.{key}": each for name in layers for key, each in layers[name].items()}
        return result

    return make
