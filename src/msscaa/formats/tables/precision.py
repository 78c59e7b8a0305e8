"""Tells a column that gives another's precision, such as spring_cv, from a series of its own."""

import re
from collections.abc import Collection

_MEASURE = r"(?P<measure>cv|se|sd|std_?err(?:or)?|var(?:iance)?|lower|upper|[lu]c[il])"
_FORMS = [re.compile(form) for form in (f"(?P<owner>.+)_{_MEASURE}", f"{_MEASURE}_(?P<owner>.+)")]


def precision_in(key: str, keys: Collection[str]) -> tuple[str, str | None] | None:
    """The measure that a heading names, and whose it is. A bare cv is that of every column.

    Other measures need their owner among `keys`, since trawl_se may be a survey of the south-east.
    """
    if key == "cv":
        return key, None
    for found in filter(None, (form.fullmatch(key) for form in _FORMS)):
        if found["measure"] == "cv" or found["owner"] in keys:
            return found["measure"], found["owner"]
    return None
