"""Packs a nested structure of many arrays (a JAX pytree) into a few flat buffers.

Each array that enters or leaves a program costs a microsecond or two, and a model may have eighty.
"""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from msscaa.engine.arrays import Array

_LARGEST_PACKED = 20_000
"""A longer array keeps a buffer of its own, since taking it out of a shared one can mean a copy."""


@dataclass(frozen=True)
class Layout:
    """Where a tree's arrays lie in the buffers."""

    structure: Any
    places: tuple[tuple[str, int, tuple[int, ...]], ...]
    """Of each leaf: its buffer, its start there, and its shape."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_layout, (self.structure, self.places)


@lru_cache(maxsize=1024)
def _shared_layout(structure: Any, places: Any) -> Layout:
    """One object for equal layouts. JAX compares them at every call, and skips that for one."""
    return Layout(structure, places)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    buffers: dict[str, Array]
    layout: Layout = field(metadata={"static": True})

    def unpacked(self) -> Any:
        leaves = [
            self.buffers[name][start : start + math.prod(shape)].reshape(shape)
            for name, start, shape in self.layout.places
        ]
        return jax.tree.unflatten(self.layout.structure, leaves)

    def on_host(self) -> "Packed":
        return replace(self, buffers={name: np.asarray(one) for name, one in self.buffers.items()})


def packed(tree: Any, largest: int | None = _LARGEST_PACKED) -> Packed:
    """Join the tree's NumPy or JAX arrays by dtype. Any longer than `largest` stays apart."""
    leaves, structure = jax.tree.flatten(tree)
    parts: dict[str, list[Array]] = {}
    places = []
    for number, leaf in enumerate(leaves):
        name = leaf.dtype.name if largest is None or leaf.size <= largest else f"leaf {number}"
        earlier = parts.setdefault(name, [])
        places.append((name, sum(part.size for part in earlier), leaf.shape))
        earlier.append(leaf.reshape(-1))
    buffers = {name: own[0].__array_namespace__().concat(own) for name, own in parts.items()}
    return Packed(buffers, _shared_layout(structure, tuple(places)))
