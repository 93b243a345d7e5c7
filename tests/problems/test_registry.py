"""A problem type is one file and one registration, and no key of release 1.0.0 is lost."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import regtr
from regtr.problems.registry import PROBLEM_TYPES

ROOT = Path(__file__).parents[2]
SCALING = '''
from typing import Literal

import numpy as np

from regtr.config.problem import AnyProblem
from regtr.config.values import Positive
from regtr.core.space import Space
from regtr.physics.matrix import MatrixOperator
from regtr.problems.assembly import assemble
from regtr.problems.base import ProblemType, Unknowns, start_and_bounds
from regtr.problems.vectors import LINE


class Scaling(AnyProblem):
    """Undo a gain."""

    type: Literal["scaling"]
    gain: Positive = 2.0
    """What multiplies each unknown."""


def build(config, context):
    s = np.linspace(0, 1, 5)
    unknowns = Unknowns(Space.of(s), {"s": s})
    operator, start = MatrixOperator(config.gain * np.eye(5)), start_and_bounds(config, unknowns, context)
    return assemble(config, operator, unknowns, start, None, {}, arrays={"s": s, "t": s}, quantities=LINE)


TYPE = ProblemType(Scaling, build)
'''


def test_a_new_type_is_in_the_schema_the_list_the_manual_and_a_run(regtr_cli, tmp_path, monkeypatch):
    (tmp_path / "scaling_problem.py").write_text(SCALING)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(PROBLEM_TYPES, "scaling", "scaling_problem")

    gain = json.loads(regtr_cli("schema").stdout)["$defs"]["Scaling"]["properties"]["gain"]
    assert (gain["default"], gain["description"]) == (2, "What multiplies each unknown.")
    assert "Undo a gain." in regtr_cli("list").stdout
    assert "| `gain` | `2` |" in runpy.run_path(str(ROOT / "tools" / "reference.py"))["keys"]()
    result = regtr.run({"problem": {"type": "scaling", "gain": 3, "true_solution": "1 + s"}})
    np.testing.assert_allclose(result.arrays["data"], 3 * np.linspace(1, 2, 5))
    np.testing.assert_allclose(result.x, np.linspace(1, 2, 5), rtol=1e-5)
    with pytest.raises(regtr.InputError, match="Did you mean 'gain'"):
        regtr.run({"problem": {"type": "scaling", "gian": 3, "true_solution": 1}})


def keys_of(schema, node, path=""):
    """Each dotted key, under its problem type, and `key=word` for each word that it takes."""
    node = schema["$defs"][node["$ref"].split("/")[-1]] if "$ref" in node else node
    for option in node.get("anyOf", []) + node.get("oneOf", []):
        yield from keys_of(schema, option, path)
    yield from (f"{path}={word}" for word in node.get("enum", []))
    properties = node.get("properties", {})
    path += f"[{properties['type']['const']}]" if "type" in properties else ""
    for name, inner in properties.items():
        yield (key := f"{path}.{name}".lstrip("."))
        yield from keys_of(schema, inner, key)


@pytest.mark.parametrize("release", ["v1", "v1.1"])
def test_every_released_key_and_word_is_still_taken(release, regtr_cli):
    schema = json.loads(regtr_cli("schema").stdout)
    released = set((ROOT / "tests" / "fixtures" / release / "keys.txt").read_text().split())
    assert "problem[gravity_surface].data.unit" in released
    present = set(keys_of(schema, schema))
    free_text = present - {key.partition("=")[0] for key in present if "=" in key}
    assert {key for key in released - present if key.partition("=")[0] not in free_text} == set()
