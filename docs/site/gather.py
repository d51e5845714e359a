"""Copies the pages, and each file that one links to, into build/manual for the site's generator.

They keep their places in the repository, so that the same links work in both.
"""

import re
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MANUAL = ROOT / "build" / "manual"
PAGES = ("README.md", "docs/**/*.md", "tests/compatibility/README.md")
LINK = re.compile(r"\]\((?!\w+:)([^)#]+)")

pages = {page for pattern in PAGES for page in ROOT.glob(pattern)}
files = set(pages)
for page in pages:
    for link in LINK.findall(page.read_text("utf-8")):
        if not (page.parent / link).is_file():
            sys.exit(f"{page.relative_to(ROOT)} links to {link}, which is not a file")
        files.add((page.parent / link).resolve())

shutil.rmtree(MANUAL, ignore_errors=True)
for file in files:
    copy = MANUAL / file.relative_to(ROOT)
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, copy)
