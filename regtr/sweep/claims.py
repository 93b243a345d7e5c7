"""`published:` and `expect:` in a sweep, where one setting has a run for each seed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from regtr.config.document import flat_claims
from regtr.errors import InputError, suggest
from regtr.experiment.schema import Config
from regtr.store.result import ESTIMATE, FIGURES, NUMBER_FIGURES

MEDIAN = "median_"
RATE = "rate"


@dataclass(frozen=True, slots=True)
class Claims:
    published: Mapping[str, Any]
    each: Mapping[str, Any]  # what every run must meet
    medians: Mapping[str, Any]  # by figure: what its median over the seeds must meet
    rate: Any  # what the fitted rate of the error against the noise must meet

    @classmethod
    def of(cls, config: Config, varies_noise: bool) -> "Claims":
        each, medians = {}, {}
        for key, expected in config.expect.items():
            if key.startswith(MEDIAN):
                if (figure := key.removeprefix(MEDIAN)) not in NUMBER_FIGURES and not figure.startswith(
                    ESTIMATE
                ):
                    advice = suggest(key, [MEDIAN + name for name in NUMBER_FIGURES])
                    raise InputError(f"the summary has no such number. {advice}", key=f"expect.{key}")
                medians[figure] = expected
            elif key != RATE:
                each[key] = expected
            elif not varies_noise:
                raise InputError("a rate needs a sweep that varies the noise's size", key=f"expect.{key}")
        return cls(config.published, each, medians, config.expect.get(RATE))

    @property
    def needs_appraisal(self) -> bool:
        return any("degrees_of_freedom" in block for block in (self.published, self.each, self.medians))


def applicable(block: Any, own: Collection[str], varied: Collection[str]) -> Any:
    """A block named for a varied value, such as a solver, counts only in settings that have that value."""
    if not isinstance(block, dict):
        return block
    general, special = dict[str, Any](), dict[str, Any]()
    for key, value in flat_claims(block).items():
        if key in FIGURES or key not in varied or not isinstance(value, dict):
            general[key] = value
        elif key in own:
            special |= applicable(value, own, varied)
    return general | special
