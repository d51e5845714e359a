"""What a user can read from a stored run, as plain data that JSON keeps."""

import json
import shutil
from pathlib import Path

import numpy as np
from support.commands import differo

FILES = Path(__file__).parent / "files"
RESULT = (
    "x", "params", "fun", "nfev", "nit", "failures", "constraints", "equalities", "feasible",
    "violation", "success", "stop_reason", "seed",
)  # fmt: skip
RESULT_2 = (*RESULT, "residuals", "stderr", "covariance", "fun_stderr", "values", "front")


def plain(data):
    """Lists for arrays, and text for NaN, which would not equal itself."""
    text = json.dumps(data, default=lambda array: np.asarray(array).tolist())
    return json.loads(text, parse_constant=str)


def of_optimizer(opt, fields=RESULT):
    result = {name: getattr(opt.result, name) for name in fields}
    if result.get("front") is not None:
        result["front"] = result["front"].table
    return plain(
        {
            "algorithm": {"name": opt.algorithm.name, **vars(opt.algorithm)},
            "space": [repr(variable) for variable in opt.space],
            "names": opt.names,
            "budget": opt.budget,
            "maximize": opt.maximize,
            "remaining": opt.remaining,
            "done": opt.done,
            "result": result,
            "pending": {"ids": opt.pending.ids, "x": opt.pending.x},
            "population": {"x": opt.population.x, "values": opt.population.values},
            "history": opt.history,
        }
    )


def output(*words):
    answer = differo(*words)
    assert answer.code == 0, answer.err
    return answer.out


def of_study(path):
    commands = {"status": ["--json"], "pending": ["--format=json"], "export": ["--format=json"]}
    return plain({name: json.loads(output(name, path, *flags)) for name, flags in commands.items()})


def recorded(path):
    """What the release made of the file or folder at `path`."""
    return json.loads(path.with_suffix(".json").read_text("utf-8"))


def copy(folder, destination):
    return Path(shutil.copytree(folder, destination / folder.name))


def assert_kept(then, now, where="the reading"):
    """`now` has all that `then` had. A dict may have gained keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_kept(value, now[key], f"{where}[{key!r}]")
    elif isinstance(then, list) and then and isinstance(then[0], dict):
        assert len(now) == len(then), where
        for index, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, f"{where}[{index}]")
    else:
        assert now == then, where


def assert_no_row_is_lost(then, now):
    for index, row in enumerate(then["export"]):
        if row["state"] == "pending":
            assert now["export"][index]["state"] in ("complete", "failed")
        else:
            lasting = {key: row[key] for key in row if key != "front"}  # it may be overtaken
            assert_kept(lasting, now["export"][index])
    by_id = {row["id"]: row for row in now["export"]}
    for trial in then["pending"]:
        assert_kept(trial, by_id[trial["id"]])
    assert (now["status"]["nfev"], now["status"]["done"]) == (then["status"]["budget"], True)
