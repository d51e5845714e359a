"""The arithmetic of a study file."""

import math

import pytest
from differo._study.expressions import Expression, Undefined
from support.commands import Study


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x ** 2 + 2 ^ 3 ^ 2", 508.0),
        ("10 ** (x / 2) - 1e1 * .5", 5.0),
        ("max(x, n, 1) + hypot(n, 4) + log(8, x) + sqrt(x * 8)", 15.0),
        ("n * 2 + n // 2 + n % 2", 8),
        ("round(x * 1.3) + floor(-0.5)", 2),
        ("n ** -1", 1 / 3),
        ("lambda \u2212 \xb5\n + yield", 7.5),
    ],
)
def test_arithmetic(text, expected):
    value = Expression(text)({"x": 2.0, "n": 3, "lambda": 7.0, "\xb5": 0.5, "yield": 1})
    assert math.isclose(value, expected) and type(value) is type(expected)


@pytest.mark.parametrize("text", ["1 / x", "log(x)", "(x - 1) ** 0.5", "9 ** 9 ** (9 + x)"])
def test_a_design_may_have_no_value(text):
    with pytest.raises(Undefined):
        Expression(text)({"x": 0})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("widht * 2", "did you mean 'width'?"),
        ("sqr(width)", "did you mean 'sqrt'?"),
        ("sqrt(width, 2)", "cannot take 2 arguments"),
        ("area + 1", "circular"),
        ("core * 2", "'core' holds text"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("1" * 400, "too large"),
        ("1 / 0", "division by zero"),
        pytest.param("width + " * 300 + "1", "limit of 2,000 characters", id="long"),
        pytest.param("(" * 900 + "1" + ")" * 900, "", id="deep"),
        ("print('hello')", "unknown function 'print'"),
        ("width.real", "not arithmetic"),
        ("[width] * 3", "not arithmetic"),
        ("width if width else 2", "not arithmetic"),
        ("width < 2", "not arithmetic"),
        ("2 width", "not arithmetic"),
        ("width # + 1", "not arithmetic"),
        ("", "not arithmetic"),
    ],
)
def test_a_wrong_expression_is_refused_with_its_key(tmp_path, text, message):
    study = Study(
        tmp_path,
        f"""study.budget = 2
        variables = {{ width = [0, 1], core.choices = ["air", "iron"] }}
        derived = {{ area = "side * side", side = "{text}" }}""",
    )
    error = study.refuses("ask")
    assert message in error and "derived value '" in error and len(error) < 600
    assert not (tmp_path / "study.db").exists()


def test_the_longest_expressions_need_no_recursion():
    assert Expression("+".join("x" * 900))({"x": 1}) == 900
    assert Expression("-" * 900 + "x")({"x": 1}) == 1
