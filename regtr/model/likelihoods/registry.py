"""The laws of white noise that `method.likelihood` can name."""

from collections.abc import Callable

from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.likelihoods.laplace import Laplace

# Each is called with σ, whether that is to be learned, and the least that it may become.
LIKELIHOODS: dict[str, Callable[[float, bool, float], Likelihood]] = {
    "gaussian": Gaussian,
    "laplace": Laplace,
}
