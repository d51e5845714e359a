"""The user's main script, which a new interpreter may have to run again."""

import ast
import inspect
import sys
import tokenize


def location() -> dict[str, str]:
    """Where it is, in the terms of `multiprocessing.spawn.prepare`. A notebook is nowhere."""
    main = sys.modules["__main__"]
    if spec := getattr(main, "__spec__", None):
        return {"init_main_from_name": spec.name}
    if path := getattr(main, "__file__", None):
        return {"init_main_from_path": path}
    return {}


def is_guarded() -> bool:
    """Whether we were called from under `if __name__ == "__main__"`, so that it can be imported."""
    names, line = vars(sys.modules["__main__"]), None
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals is names and frame.f_code.co_name == "<module>":
            line = frame.f_lineno
        frame = frame.f_back
    # multiprocessing never imports a package's __main__.py.
    if line is None or location().get("init_main_from_name", "").endswith("__main__"):
        return False
    try:
        with tokenize.open(names["__file__"]) as file:
            statements = ast.parse(file.read()).body
    except (KeyError, OSError, SyntaxError, ValueError):
        return False
    return any(
        isinstance(each, ast.If)
        and ast.unparse(each.test) in ("__name__ == '__main__'", "'__main__' == __name__")
        and each.lineno <= line <= (each.body[-1].end_lineno or 0)
        for each in statements
    )
