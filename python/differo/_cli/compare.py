"""`differo compare`: an experiment from the command line."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from differo.problems import Problem


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("algorithms", nargs="+", help="names such as dpde; the first is tested against the others")
    add(
        "-p", "--problems", nargs="+", default=["yao"], metavar="NAME",
        help="problems or suites, such as rastrigin, cec2017/F5, designs or bbob (default: yao)",
    )  # fmt: skip
    add("-d", "--dimension", type=int, nargs="+", default=[10], metavar="D", help="default: 10")
    add(
        "--seeds", type=int, default=10, help="runs of each algorithm on each problem (default: 10)"
    )
    add("--budget", type=int, help="evaluations per run (default: the problem's, else 10,000 D)")
    add("--shift", type=int, metavar="SEED", help="move each optimum to a random point")
    add("--rotate", type=int, metavar="SEED", help="turn each problem about its optimum")
    add("--workers", type=int, default=1, help="processes (default: 1)")
    add("-o", "--output", type=Path, metavar="CSV", help="one row per run; run again to resume")
    add("--measure", choices=["error", "evaluations"], default="error", help="what the table shows")
    add("--plot", type=Path, metavar="IMAGE", help="save the convergence curves")


def run(args: argparse.Namespace) -> None:
    from differo import experiments

    if args.plot:  # whatever would stop the picture shows before the runs, not after
        from differo import plots

        if not args.plot.parent.is_dir() or args.plot.suffix not in (".png", ".svg", ".pdf"):
            raise ValueError(
                f"--plot takes a .png, .svg or .pdf in a folder that exists: {args.plot}"
            )
    runs = experiments.compare(
        args.algorithms,
        _problems(args),
        seeds=args.seeds,
        budget=args.budget,
        path=args.output,
        workers=args.workers,
    )
    try:
        print(experiments.table(runs, measure=args.measure))
    except ModuleNotFoundError as error:
        print(experiments.table(runs, measure=args.measure, test=None))
        print(f"No significance tests: {error}", file=sys.stderr)
    if args.plot:
        plots.convergence(runs).savefig(args.plot)


def _problems(args: argparse.Namespace) -> list["Problem"]:
    from differo import problems

    found: dict[tuple[str, int], Problem] = {}
    for dimension in args.dimension:
        for name in map(str.lower, args.problems):
            whole = name in problems.suites()
            listed = problems.suite(name, dimension) if whole else [problems.get(name, dimension)]
            found |= {(problem.name, problem.dimension): problem for problem in listed}
    chosen = list(found.values())
    if args.shift is not None:
        chosen = [problem.shifted(args.shift) for problem in chosen]
    if args.rotate is not None:
        chosen = [problem.rotated(args.rotate) for problem in chosen]
    return chosen
