"""Options that several commands take together, as one parameter."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any


def with_group(
    command: Callable[..., None], parameter: str, group: type, options: Mapping[str, Any]
) -> Callable[..., None]:
    """The command with `options` in place of `parameter`. `group` takes them."""
    own = dict(inspect.signature(command).parameters)
    del own[parameter]

    @wraps(command)
    def grouped(**given: Any) -> None:
        together = group(**{name: given.pop(name) for name in options})
        command(**given, **{parameter: together})

    kind = inspect.Parameter.KEYWORD_ONLY
    for name, annotation in options.items():
        default = getattr(group, name)
        own[name] = inspect.Parameter(name, kind, default=default, annotation=annotation)
    grouped.__signature__ = inspect.Signature(list(own.values()))  # type: ignore[attr-defined]
    grouped.__annotations__ = {name: each.annotation for name, each in own.items()}
    return grouped
