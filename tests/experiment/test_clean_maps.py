"""`bayes` on maps whose noise is far below the signal, as it is on average over millions of cells."""

import pytest
from cases import VASIN, run

from regtr.inference import linearized

SURFACE = VASIN | {"grid": {"nx": 40, "ny": 40, "dx": 2.5, "dy": 2.5}, "cell": "prism"}


@pytest.mark.parametrize("n, noise", [(128, 3e-4), (100, 1e-4)])  # coarse cells of whole fine ones, and not
def test_very_clean_data_give_a_sound_solution_and_band(n, noise):
    grid = {"nx": n, "ny": n, "dx": 100 / n, "dy": 100 / n}
    summary = run(SURFACE | {"grid": grid, "noise": {"relative": noise}}, solver="bayes").summary
    assert summary["status"] == "converged" and not summary["warnings"]
    assert summary["relative_error"] < 1e-4
    assert summary["degrees_of_freedom"] < 600 and 0.8 < summary["coverage"] < 0.99


def test_a_rough_jacobian_changes_neither_the_solution_nor_the_band(monkeypatch):
    problem = SURFACE | {"noise": {"relative": 0.01}}
    rough = run(problem, solver="bayes")
    monkeypatch.setattr(linearized, "_CLEAREST", 0)
    precise = run(problem, solver="bayes")
    spread = precise.arrays["band_std"]
    assert 0 < (abs(rough.x - precise.x) / spread).max() < 0.1
    assert rough.arrays["band_std"] == pytest.approx(spread, rel=0.03)
