"""Installs a wheel, a source distribution or a git URL into a clean environment, and tries it.

python tests/try_install.py dist/differo-*.whl
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
loop = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
source = sys.argv[1] if "://" in sys.argv[1] else Path(sys.argv[1]).resolve()
with tempfile.TemporaryDirectory() as folder:
    venv.create(folder, with_pip=True)
    scripts = Path(folder, "Scripts" if os.name == "nt" else "bin")
    for program, *arguments in (
        ["python", "-m", "pip", "install", "-q", source],
        ["differo", "demo"],
        ["python", "-c", loop],
    ):
        subprocess.run([scripts / program, *arguments], cwd=folder, check=True)
