"""The settings that random processes share."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

CorrelatedOver = Annotated[
    list[Literal["age", "year"]],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]
"""The directions in which a process's deviations are AR(1). With none they are independent."""
