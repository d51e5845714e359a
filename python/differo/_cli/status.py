"""`differo status`."""

import argparse
import json
from typing import Any

from differo._cli import arguments
from differo._study import state
from differo._study.definition import Study
from differo._study.stored import load
from differo._tables.cells import spell
from differo._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser, reads_only=True)
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    with state.opened(study, read_only=True) as store:
        now = state.summary(study, store)
    print(json.dumps(now) if args.json else describe(study, now))


def describe(study: Study, now: dict[str, Any]) -> str:
    lines = [
        f"{now['nfev']:,} of {now['budget']:,} trials evaluated, {now['failures']:,} failed, "
        f"{now['pending']:,} pending" + (f"; done: {now['message']}" if now["done"] else "")
    ]
    if now["params"] is None:
        return lines[0] + "\nno successful trial yet"
    origin = "an added result" if now["id"] is None else f"trial {now['id']}"
    verdict = "" if now["feasible"] else ", which is NOT feasible"
    lines.append(f"best value {now['fun']!r}, from {origin}{verdict}")
    width = max(map(len, [*study.variables, *study.constraints]))
    lines += (f"  {name:{width}} = {spell(value)}" for name, value in now["params"].items())
    if now["constraints"]:
        lines.append("constraints")
        for name, value in now["constraints"].items():
            met = "met" if study.holds(name, value) else "NOT met"
            lines.append(f"  {name:{width}} = {value!r}  ({study.constraints[name]}: {met})")
    if (folder := study.folders / str(now["id"])).is_dir():
        lines.append(f"its files are in {folder}")
    return printable("\n".join(lines))
