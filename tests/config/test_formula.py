import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from regtr import InputError
from regtr.config.formula import IMAGINARY_UNIT, Formula
from regtr.core import limits

SMOOTH = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc".split()  # noqa: SIM905
expressions = st.recursive(
    st.sampled_from(["x", "s", "2", "0.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(SMOOTH), inner)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2*x^2 + 1", 19),
        ("x**-1", 1 / 3),
        ("1e-3*x", 0.003),
        ("where(x > 2 and x <= 3, 1, 0)", 1),
        ("1 < x < 2", 0),
        ("max(1, x, 2) + min(x, 0)", 3),
        ("cos(pi*x) − H", -1.5),
    ],
)
def test_arithmetic(text, expected):
    assert Formula.parse(text, ["x"], {"H": 0.5})(x=np.array(3.0)) == pytest.approx(expected)


@pytest.mark.parametrize("text", [f"{name}(x*s)" for name in SMOOTH] + ["x**s", "s**x", "atan2(x, s)/x"])
def test_each_derivative_matches_sympy(text):
    expected = float(sympy.diff(text, "x").subs({"x": 0.3, "s": 0.7}))
    found = Formula.parse(text, "xs").derivative("x")(x=np.array(0.3), s=np.array(0.7))
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("x", [0, 1e-9, 0.3, -7.5])
@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("j0", "besselj(0, x)"),
        ("j1", "besselj(1, x)"),
        ("fresnels", "fresnels(x)"),
        ("fresnelc", "fresnelc(x)"),
    ],
)
def test_special_functions_and_their_slopes_match_sympy(name, meaning, x):
    formula, exact = Formula.parse(f"{name}(x)", "x"), sympy.sympify(meaning)
    for ours, theirs in [(formula, exact), (formula.derivative("x"), exact.diff("x"))]:
        assert ours(x=np.array(float(x))) == pytest.approx(float(theirs.subs("x", x)), rel=1e-12)


def test_a_parameter_may_share_a_functions_name():
    assert Formula.parse("j0*j0(x)", "x", {"j0": 3.0})(x=np.array(0.0)) == 3


@given(expressions)
def test_the_chain_rule_matches_differences(text):
    formula, s = Formula.parse(text, "xs"), np.array(0.7)
    low, high = formula(x=0.3 + np.array([-1e-6, 1e-6]), s=s)
    slope = formula.derivative("x")(x=np.array(0.3), s=s)
    if np.all(np.abs([low, high, slope]) < 1e3):
        assert slope == pytest.approx((high - low) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "x[0]",
        "(lambda: 1)()",
        "[x for x in (1,)]",
        "'text'",
        "open('file')",
        "x if x else 1",
        "(y := 1)",
        "2x",
        "1,5",
        "x # comment",
        "",
        "(" * 5000 + "x" + ")" * 4999,
        "x" + "+x" * limits.FORMULA_CHARACTERS,
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Formula.parse(text, ["x"])


def test_a_tower_of_powers_overflows_at_once():
    assert np.isinf(Formula.parse("9^9^9^9^9", ["x"])(x=np.array(1.0)))


@given(st.text(alphabet="xs0129.e+-*/^(),<>=! pinwhr_'[]:", max_size=25))
def test_any_text_parses_or_is_refused(text):
    try:
        formula = Formula.parse(text, "xs")
    except InputError as error:
        assert error.message
    else:
        assert formula.derivative("x")(x=np.ones(3), s=np.zeros(3)).shape == (3,)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("exp(-(t - s)^2)*x", True), ("x*(2*s - 2*t)", True), ("x*(t + s)", False), ("x*s*(t - s)", False)],
)
def test_shift_invariance_is_recognized(text, expected):
    assert Formula.parse(text, "tsx").depends_on_difference("t", "s") is expected


@pytest.mark.parametrize("unit", ["1j", "i", "j", "0.5j*2"])
def test_complex_values_and_slopes(unit):
    formula = Formula.parse(f"x^2/(1 + {unit}*s)", ("s", "x", IMAGINARY_UNIT))
    assert formula(s=2.0, x=3.0) == pytest.approx(1.8 - 3.6j)
    assert formula.derivative("x")(s=2.0, x=3.0) == pytest.approx(1.2 - 2.4j)


def test_complex_values_only_where_they_make_sense():
    assert Formula.parse("i*x", ("x", IMAGINARY_UNIT), {"i": 2})(x=3.0) == 6
    with pytest.raises(InputError, match="'abs' takes real values"):
        Formula.parse("abs(1 + 1j*x)", ("x", IMAGINARY_UNIT))
    with pytest.raises(InputError, match="not allowed"):
        Formula.parse("1j*x", ("x",))


def test_linearity_is_proven_or_denied():
    for text in ("1 - x*exp(s)/s", "where(s > 1, 2*x, -x) + s"):
        assert Formula.parse(text, "sx").is_linear_in("x")
    for text in ("x*x", "s/x", "x + (x > 1)", "where(x, x, 1)", "x + floor(x)"):
        assert not Formula.parse(text, "sx").is_linear_in("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s > 2 - 1 & s - 1 < 2", [0, 0, 1, 0]),
        ("s < 1 | s > 1 & s < 3", [1, 0, 1, 0]),
        ("(s > 0) & s + 1 < 3", [0, 1, 0, 0]),
        ("(s > 0) & (s < 3) == 0", [1, 0, 0, 1]),
    ],
)
def test_signs_for_and_and_or_join_whole_comparisons(text, expected):
    assert Formula.parse(text, ["s"])(s=np.arange(4.0)).tolist() == expected


def test_the_micro_sign_is_the_greek_letter():
    assert Formula.parse("\u00b5 + \u03bc", [], {"\u00b5": 2})() == 4
    with pytest.raises(InputError, match="keep one"):
        Formula.parse("1 + 1", [], {"\u00b5": 2, "\u03bc": 3})
