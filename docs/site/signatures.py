"""Adds to the API reference what the source text alone does not show."""

import inspect
import pkgutil
import re

import griffe
from differo import algorithms

EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class Signatures(griffe.Extension):
    def on_instance(self, *, obj, **_):
        """Shows a docstring's examples as code."""
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_function_instance(self, *, func, **_):
        """Shows a default that is a named constant by its value."""
        for parameter in func.parameters:
            is_named = isinstance(parameter.default, griffe.ExprName | griffe.ExprAttribute)
            if is_named and "._" not in func.path.removeprefix(func.module.path):
                live = inspect.signature(pkgutil.resolve_name(func.path))
                parameter.default = repr(live.parameters[parameter.name].default)

    def on_class_members(self, *, cls, **_):
        """Gives each algorithm its constructor, whose defaults come from the core."""
        if cls.module.path != algorithms.__name__ or not hasattr(
            live := getattr(algorithms, cls.name), "name"
        ):
            return
        parameters = [
            griffe.Parameter(
                name,
                annotation=inspect.formatannotation(each.annotation).replace(
                    "collections.abc.", ""
                ),
                kind=griffe.ParameterKind.keyword_only,
                default=repr(each.default),
            )
            for name, each in inspect.signature(live).parameters.items()
        ]
        cls.members.clear()
        constructor = griffe.Function("__init__", parameters=griffe.Parameters(*parameters))
        cls.set_member("__init__", constructor)
