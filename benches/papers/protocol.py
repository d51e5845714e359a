"""What the five papers' commands share: their flags, and tables beside the published means."""

import argparse
import csv
import re
from pathlib import Path

from differo import experiments

HERE = Path(__file__).parent
RESULTS = HERE.parent / "results"


def arguments(description, experiment_names, *, dimensions, full_dimensions):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("experiment", nargs="?", choices=experiment_names, default=experiment_names[0])
    add("--dimensions", type=int, nargs="+", metavar="D", help=f"default: {dimensions}")
    add("--seeds", type=int, help="runs per function")
    add("--full", action="store_true", help="the paper's dimensions, functions and number of runs")
    add("--only", nargs="+", metavar="LABEL", help="leave the other algorithms out")
    add("--workers", type=int, default=2)
    add("--results", type=Path, default=RESULTS, help="runs found here are not repeated")
    add("--docs", action="store_true", help="run nothing; put the saved runs' tables in the docs")
    args = parser.parse_args()
    args.dimensions = args.dimensions or (full_dimensions if args.full else dimensions)
    return args


def published(measure):
    """(mean, standard deviation or None) by (algorithm, problem, dimension)."""
    with open(HERE / "published.csv", newline="") as file:
        return {
            (row["algorithm"], row["problem"], int(row["dimension"])): (
                float(row["mean"]),
                float(row["std"]) if row["std"] else None,
            )
            for row in csv.DictReader(file)
            if row["measure"] == measure
        }


def published_means(measure):
    return {key: mean for key, (mean, _) in published(measure).items()}


def measured(args, file, algorithms, problems, seeds=10):
    """The runs. For the docs: those of the seeds that every algorithm in the file has finished."""
    chosen = {name: one for name, one in algorithms.items() if name in (args.only or algorithms)}
    if not chosen:
        raise SystemExit(f"--only takes some of: {', '.join(algorithms)}")
    path, seeds = args.results / file, range(args.seeds or seeds)
    if not args.docs:
        return experiments.compare(chosen, problems, seeds=seeds, path=path, workers=args.workers)
    saved = {run.key: run for run in experiments.load(path)} if path.exists() else {}

    def rows(name, seed):
        return [saved.get((name, p.name, p.dimension, p.allowance, seed)) for p in problems]

    names = [name for name in chosen if all(rows(name, 0))]
    finished = [seed for seed in seeds if all(all(rows(name, seed)) for name in names)]
    return [run for name in names for seed in finished for run in rows(name, seed)]


def agreement(runs, measure):
    """How the means compare with the published ones: a line for each algorithm."""
    figures, lines = published(measure), []
    summaries = [
        s for s in experiments.summarize(runs) if (s.algorithm, s.problem, s.dimension) in figures
    ]
    for name in dict.fromkeys(s.algorithm for s in summaries):
        pairs = [
            (s, *figures[name, s.problem, s.dimension]) for s in summaries if s.algorithm == name
        ]
        if measure == "evaluations":
            gaps = sorted(
                (s.evaluations / mean - 1, s.problem) for s, mean, _ in pairs if s.success_rate
            )
            ends = (f"{gap:+.0%} ({problem})" for gap, problem in (gaps[0], gaps[-1]))
            lines.append(
                f"- The means of `{name}` differ from the published ones by {' to '.join(ends)}."
            )
        elif pairs := [pair for pair in pairs if pair[2] is not None]:
            # Published means have three digits, and an error under 1e-8 counts as 0.
            far = [
                s.problem.split("/")[1]
                for s, mean, std in pairs
                if abs(s.mean - mean) > max(2 * std, 0.005 * abs(mean), 1e-8)
            ]
            rest = f" The others are {', '.join(far)}." if far else ""
            lines.append(
                f"- For `{name}`, {len(pairs) - len(far)} of {len(pairs)} means lie within two "
                f"published standard deviations of the published mean.{rest}"
            )
    return "\n".join(lines)


def report(args, page, section, runs, measure="error", test="rank-sum", means=None):
    """The runs' table, beside the published means or, if they are given, beside `means`."""
    if not runs:
        return
    what = {"error": "the error", "evaluations": "the evaluations needed to reach the target"}
    remarks = agreement(runs, measure) if means is None else ""
    parts = [
        f"Each cell gives {what[measure]}, over {len({run.seed for run in runs})} runs.",
        experiments.table(
            runs, measure=measure, test=test, published=means or published_means(measure)
        ),
        remarks,
    ]
    publish(args, page, section, "\n\n".join(filter(None, parts)))


def publish(args, page, section, text):
    """Print the text, and for the docs put it between the page's two marks for that section."""
    print(f"\n{section}: {text}")
    if args.docs:
        path, mark = HERE.parents[1] / "docs" / "papers" / f"{page}.md", f"<!-- {section} -->"
        between = re.compile(f"{re.escape(mark)}.*{re.escape(mark)}", re.DOTALL)
        page_text = between.sub(lambda _: f"{mark}\n{text}\n{mark}", path.read_text("utf-8"))
        path.write_text(page_text, "utf-8")
