"""`differo compare`: an experiment from the command line."""

import argparse
from pathlib import Path

from differo import experiments
from differo._text import say
from differo.problems._selection import select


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
    if args.plot:  # whatever would stop the picture shows before the runs, not after
        from differo import plots

        if not args.plot.parent.is_dir() or args.plot.suffix not in (".png", ".svg", ".pdf"):
            raise ValueError(
                f"--plot takes a .png, .svg or .pdf in a folder that exists: {args.plot}"
            )
    runs = experiments.compare(
        args.algorithms,
        select(args.problems, args.dimension, args.shift, args.rotate),
        seeds=args.seeds,
        budget=args.budget,
        path=args.output,
        workers=args.workers,
    )
    try:
        print(experiments.table(runs, measure=args.measure))
    except ModuleNotFoundError as error:
        print(experiments.table(runs, measure=args.measure, test=None))
        say(f"No significance tests: {error}")
    if args.plot:
        plots.convergence(runs).savefig(args.plot)
