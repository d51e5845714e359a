"""`differo demo`."""

import argparse
import tempfile
from pathlib import Path

from differo._study import demo


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("differo-demo.html"),
        help="where the report goes; differo-demo.html by default",
    )


def run(args: argparse.Namespace) -> None:
    print(demo.TASK, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        study = demo.solve(Path(folder))
        print(study)
        print(f"the best cost known is {demo.VESSEL.optimum}")
        print(f"wrote {study.report(args.output)}")
    print("for a study of your own, start with `differo init`")
