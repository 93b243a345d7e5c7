"""What a run or a sweep gives, in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import NDArray

from regtr.store.labelled import to_dataset

FORMAT_VERSION = 1
SUCCESSES = ("converged", "completed")  # the statuses of a run that met its stopping rule

Table: TypeAlias = dict[str, NDArray[Any]]  # column → values

HISTORY_COLUMNS = (
    "k",
    "residual",
    "error",
    "relative_error",
    "alpha",
    "radius",
    "ratio",
    "q",
    "accepted",
    "step",
    "inner",
)
BOUND_COLUMNS = ("bound_beta", "q_margin", "R1", "R2", "R3", "R4", "bound", "sharp_bound", "bound_valid")
EXTRA_COLUMNS = ("evaluations", "interior_error", "end_point_error", "equation_residual")
ESTIMATE = "estimates."  # before its name, where it stands among the figures

# A run's figures: the summary's plain values, which `expect:` may test and `sweep.csv` lists. Null where one
# does not apply.
FIGURES = {
    "solver": "The method.",
    "status": "How the run ended.",
    "iterations": "Iterations taken, as the method's paper counts them.",
    "chosen_iteration": "The iterate that is the solution. Rules without δ go back to an earlier one.",
    "inner_iterations": "Secular-equation steps (SVD, Cholesky), or Krylov steps.",
    "evaluations": "Evaluations of F, apart from finite differences.",
    "jacobians": "Evaluations of J.",
    "factorizations": "SVD, Cholesky, LU or eigenvalue factorizations.",
    "residual": "‖F(x) − y‖. Outliers count in it, unless they were replaced.",
    "relative_residual": "The residual over `data_norm`.",
    "equation_residual": "The residual of Lavrentiev's regularized equation, over `data_norm`.",
    "delta": "The δ that the solver used.",
    "delta_is_estimated": "Whether that δ is an estimate.",
    "true_delta": "The stated δ, also where it was hidden from the solver.",
    "data_norm": "‖y‖.",
    "error": "‖x − x*‖ in the metric.",
    "relative_error": "‖x − x*‖/‖x*‖, Euclidean.",
    "end_point_error": "The larger error at the two ends of a line.",
    "mirror": "Whether errors are to the mirror solution, which gives the same data and is nearer.",
    "alpha": "The last step's α, or Tikhonov's chosen one.",
    "solution_min": "The solution's least value.",
    "solution_max": "The solution's greatest value.",
    "lipschitz": "The error bound's M.",
    "known_depth_count": "Known depths within the grid.",
    "known_depth_mean": "The mean of solution minus known depth, in km.",
    "known_depth_std": "Its standard deviation.",
    "known_depth_rms": "Its root mean square.",
    "residual_correlation": "The correlation of neighbouring residuals: near 0 for white noise.",
    "degrees_of_freedom": "The trace of the resolution matrix: how many numbers the data decide.",
    "n": "The number of unknowns.",
    "m": "The number of data.",
    "seconds": "Set-up and solve, without imports, appraisal and plots.",
    "interior_error": "The largest error between the two ends of a line.",
    "factorizations_per_iteration": "`factorizations` over `iterations`.",
    "outliers": "How many values were found to be outliers; the array `is_outlier` marks them.",
    "band_kind": "`posterior` if the band is meant to hold the truth; `noise` for the effect of noise alone.",
    "coverage": "The share of a known true solution that lies inside the band.",
    "sigma": "The standard deviation of the white noise that `bayes` used: as stated, or learned. Of several "
    "data sets, their rms.",
    "model_error": "The rms of errors that are not white, as a share of the data's.",
    "prior_std": "The prior's standard deviation, in the solution's unit.",
    "correlation_length": "The prior's Matérn length: in km for gravity, else in s, ln s or pixels. For "
    "`regtr.solve`, s runs from 0 to 1.",
    "smoothness": "The prior's Matérn ν.",
    "log_evidence": "The log probability of the data under the model. On the same data, larger is better. "
    "Wells count as data, and with `regional: learn` so does the rim.",
    "density_contrast": "The contrast that `bayes` used, in kg/m³; a typical one where it varies.",
    "reference_depth": "The reference depth that `bayes` used, in km; a typical one where it varies.",
    "constraint_rms": "The rms of solution minus depth at the constraints, without their outliers, in km.",
    "constraint_sigma": "The error of one depth pick, in km: as stated, or learned. The band leaves it out.",
    "cv_rms": "The rms of prediction minus depth where each constraint was held out in `validation`, in km.",
    "cv_coverage": "The share of held-out constraints that lie inside their predicted band.",
}
# Every stored run has the figures down to `seconds`. Add new ones after it, and read them with `get`.
FIRST_FIGURES = tuple(FIGURES)[: tuple(FIGURES).index("seconds") + 1]
TEXT_FIGURES = ("solver", "status", "band_kind")
FLAG_FIGURES = ("mirror", "delta_is_estimated")
NUMBER_FIGURES = tuple(key for key in FIGURES if key not in TEXT_FIGURES + FLAG_FIGURES)


@dataclass(repr=False)
class Result:
    """A solved problem. The summary, history and arrays are those of a result folder."""

    summary: dict[str, Any]
    history: Table
    arrays: Table
    config: dict[str, Any] = field(default_factory=dict)
    inner: Table = field(default_factory=dict)
    rule: Table = field(default_factory=dict)
    folder: Path | None = None

    @property
    def x(self) -> NDArray[Any]:
        """The solution; shaped (ny, nx) on a grid."""
        return self.arrays["solution"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def iterations(self) -> int:
        return self.summary["iterations"]

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` with coordinates and units. A sweep's has a row for each run."""
        return to_dataset(self.summary, self.arrays, self.history)

    def __repr__(self) -> str:
        return f"<Result {self.status} after {self.iterations} iterations: {self.summary['message']}>"


def is_success(summary: dict[str, Any]) -> bool:
    """Whether a run met its stopping rule and every expectation."""
    return summary["status"] in SUCCESSES and all(each["met"] for each in summary["expect"])


def figure_of(summary: Mapping[str, Any], key: str) -> Any:
    """What `expect:` and `published:` mean by a key. `estimates.NAME` is that estimate's value."""
    if key.startswith(ESTIMATE):
        return (summary.get("estimates") or {}).get(key.removeprefix(ESTIMATE), {}).get("value")
    return summary.get(key)
