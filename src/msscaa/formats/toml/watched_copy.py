"""A copy of the settings that says, when it is edited, that the assessment stays as it was.

It is neither read-only nor live, because scripts edit such a copy to build another assessment.
"""

import warnings
from collections.abc import Callable
from typing import Any

HOW_TO_CHANGE = (
    "Use `changed = assessment.replace({'predation': {'ecosystem_biomass': 500}})`, which takes "
    "the changes alone or a whole edited copy. To remove a setting, give it the value None."
)


def _warning_first(method: Callable[..., Any]) -> Callable[..., Any]:
    def edit(*arguments: Any, **options: Any) -> Any:
        warnings.warn(
            f"assessment.settings is a copy, so this edit does not change the assessment. "
            f"{HOW_TO_CHANGE}",
            stacklevel=2,
        )
        return method(*arguments, **options)

    return edit


def _watching(plain: type, edits: str) -> type:
    """A subclass whose edits warn. Its own copies, and what is pickled, are plain."""
    methods = {name: _warning_first(getattr(plain, name)) for name in edits.split()}
    methods["__reduce_ex__"] = lambda self, _protocol: (plain, (plain(self),))
    return type(f"watched_{plain.__name__}", (plain,), methods)


_Table = _watching(dict, "__setitem__ __delitem__ __ior__ update setdefault pop popitem clear")
_List = _watching(
    list,
    "__setitem__ __delitem__ __iadd__ __imul__ append extend insert remove pop clear sort reverse",
)


def watched(settings: Any) -> Any:
    """The same nested dictionaries and lists, each of which warns when it is edited."""
    if isinstance(settings, dict):
        return _Table({key: watched(value) for key, value in settings.items()})
    return _List(map(watched, settings)) if isinstance(settings, list) else settings
