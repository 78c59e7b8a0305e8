"""A companion model as the estimator takes it: named parameters, equations and data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msscaa.engine.arrays import Array, Floats
from msscaa.engine.equations import Equations
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, PlainKey, Registry
from msscaa.errors import refusal

Link = Literal["log", "logit", "identity"]
Quantities = dict[str, Floats]
_LARGEST_LOGIT = 15.0
_LEAST_VARIANCE = 1e-8
"""Keeps the objective finite for data without error."""
_TO_LINK: dict[str, Any] = {"log": np.log, "logit": logit, "identity": np.asarray}
_FROM_LINK: dict[str, Any] = {"log": np.exp, "logit": expit, "identity": np.asarray}


class Parameters:
    """A model's parameters. They are estimated on the scale of their link, and named without it."""

    def __init__(self) -> None:
        self.registry = Registry()
        self.links: list[Link] = []

    def add(
        self, name: str, start: float, link: Link = "log", label: Any = None, **fields: Any
    ) -> int:
        """Register one, and give its position. `fields` are those of the engine's `Parameter`."""
        widest = {"log": 30.0, "logit": _LARGEST_LOGIT, "identity": 1e9}[link]
        block = Block(
            name,
            ("label",),
            scale="log" if link == "log" else "natural",
            lower=-widest,
            upper=widest,
            is_conversion=link == "log" and not fields.pop("may_vanish", False),
            is_amount=link == "log" and name != "sd",
            is_sd=name == "sd",
        )
        self.links.append(link)
        return self.registry.add(block, label=label, value=float(_TO_LINK[link](start)), **fields)

    def each(
        self, name: str, labels: Sequence[Any], start: float, link: Link = "log", **fields: Any
    ) -> np.ndarray:
        """One parameter for each distinct label. Gives the position for each of the labels."""
        found = {one: self.add(name, start, link, one, **fields) for one in dict.fromkeys(labels)}
        return np.array([found[one] for one in labels], np.int32)

    def linked(self, position: int, values: Any) -> Any:
        return _TO_LINK[self.links[position]](values)

    def natural(self, position: int, values: Any) -> Any:
        return _FROM_LINK[self.links[position]](values)

    def named(self, name: str, option: str) -> list[int]:
        """The positions of the parameters with this name, or of one given as "name, label"."""
        keys = [one.key for one in self.registry]
        if found := [at for at, key in enumerate(keys) if name in (key.name, str(key))]:
            return found
        known = ", ".join(dict.fromkeys(key.name for key in keys))
        raise refusal(option, f"'{name}' is no parameter of this model, which has {known}.")


def least_squares(parameters: Array, found: dict[str, Array], data: Any) -> dict[str, Array]:
    """`n / 2 ln(mean square)`: a normal's negative log-likelihood, with its sd at the best.

    `found["residuals"]` are 0 where there is no datum, and `data.residual_count` is their number n.
    """
    variance = jnp.sum(found["residuals"] ** 2) / data.residual_count + _LEAST_VARIANCE
    terms = {"residuals": data.residual_count / 2 * jnp.log(variance)}
    return terms | ({"penalty": found["penalty"]} if "penalty" in found else {})


def likelihood(parameters: Array, found: dict[str, Array], data: Any) -> dict[str, Array]:
    return {"likelihood": found["negative_log_likelihood"]}


def reported(parameters: Array, found: dict[str, Array], data: Any) -> dict[str, Array]:
    return found


class Fitted(NamedTuple):
    """Observations for the table `fitted`. Their predictions are the quantity `predicted`."""

    series: Any
    across: Any
    """The year, age or time of each."""
    observed: Floats
    across_name: str = "year"


@dataclass(frozen=True, kw_only=True)
class Companion:
    """One model of one table, ready to fit.

    `compute(parameters, data)` gives named arrays, which all get standard errors. It is fitted by
    least squares if one is "residuals", and else has one named "negative_log_likelihood".
    """

    title: str
    parameters: Parameters
    compute: Callable[[Array, Any], dict[str, Array]]
    data: Any
    fitted: Fitted | None = None
    years: Sequence[int] = ()
    by_year: Sequence[str] = ()
    """The quantities that run over `years`, or over the first of them."""
    is_shown: dict[str, np.ndarray] = field(default_factory=dict)
    """For such a quantity, the years in which it has a value. By default, all."""
    derived: dict[str, Sequence[Any]] = field(default_factory=dict)
    """Other quantities to report, each with the labels of its elements."""
    starts: Sequence[dict[str, float]] = ()
    """Other starting values to try, by the parameters' names."""
    failures: Callable[[Quantities], list[str]] = lambda found: []
    cause: str = ""
    """What usually keeps this model's parameters from being identified."""
    notes: Sequence[str] = ()
    squares_unit: float = 1.0
    """Multiplies a residual to give it in the data's unit."""
    reweighted: Callable[[Quantities], Any] | None = None
    """For a robust fit: the data with the weights that these residuals give."""
    tables: Callable[[Quantities], dict[str, pd.DataFrame]] = lambda found: {}
    peeled: Callable[[int], "Companion"] | None = None
    """The model without this many of its last years."""

    @property
    def is_least_squares(self) -> bool:
        return hasattr(self.data, "residual_count")

    def model(self) -> "CompanionModel":
        terms = least_squares if self.is_least_squares else likelihood
        equations = Equations(terms, dynamics=self.compute, quantities=reported)
        return CompanionModel(equations, self.parameters.registry, self.data, self)


@dataclass(frozen=True)
class CompanionModel(Model[Any]):
    companion: Companion

    def describe(self, keys: list[PlainKey]) -> str:
        labels: dict[str, list[str]] = {}
        for key in keys:
            labels.setdefault(key.name, []).extend([] if key.label is None else [str(key.label)])
        return "; ".join(f"{name} {', '.join(own)}".strip() for name, own in labels.items())

    def causes(self, keys: list[PlainKey]) -> list[str]:
        return [self.companion.cause] * bool(self.companion.cause)

    def failures(self, quantities: Quantities) -> list[str]:
        return self.companion.failures(quantities)
