"""`differo status`."""

import argparse
import json

from differo._cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser, reads_only=True)
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def run(args: argparse.Namespace) -> None:
    study = arguments.open_study(args)
    print(json.dumps(study.status) if args.json else study)
