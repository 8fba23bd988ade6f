"""Shows the options of a function that takes `**options`, to `help` and to `inspect.signature`.

Editors do not run code, so they read `__init__.pyi`, which `make options` writes from these signatures.
"""

import inspect
import operator
import textwrap
from collections.abc import Callable, Iterable
from functools import reduce
from types import GenericAlias, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from foresel_udf.option_set import OptionSet

Function = TypeVar("Function", bound=Callable[..., Any])

# Of a line of help, so that it still fits once it is indented in a class.
_WIDTH = 100


def shows_options(*option_sets: type[OptionSet]) -> Callable[[Function], Function]:
    """Put the options in the function's signature and at the end of its docstring.

    The function is not wrapped, so it takes and checks its arguments as it would without this.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Keyword Args:"]
        for option_set in option_sets:
            for name, field in option_set.model_fields.items():
                parameters.setdefault(name, _parameter(option_set, name, field))
                described = f"{name}: {field.description}"
                lines += textwrap.wrap(described, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
        vars(function)["__signature__"] = signature.replace(parameters=list(parameters.values()))
        function.__doc__ = "\n".join(lines)
        return function

    return decorate


def _parameter(option_set: type[OptionSet], name: str, field: FieldInfo) -> inspect.Parameter:
    """Every option also takes None, which leaves it unset."""
    validators = option_set.__pydantic_decorators__.field_validators.values()
    # Such an option takes more than its field's type says: `cutoff` takes dates, and `scratch` paths.
    is_converted = any(own.info.mode == "before" and name in own.info.fields for own in validators)
    taken = Any if is_converted or field.annotation is Any else _as_given(field.annotation) | None
    default = None if field.is_required() else field.default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=taken)


def _as_given(kind: Any) -> Any:
    """The type that a caller may pass. For a tuple it is one value, several, or text with commas."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _as_given(arguments[0])
    if origin in (Union, UnionType):
        return reduce(operator.or_, map(_as_given, arguments))
    return arguments[0] | GenericAlias(Iterable, arguments[0]) | str if origin is tuple else kind
