import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "integrations.md"


def test_the_manuals_example_fits_with_differo():
    (code,) = re.findall(r"```py\n(import lmfit.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["fit"].success and names["fit"].seed == 0
