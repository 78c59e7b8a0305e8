"""Packs a nested structure of many arrays (a JAX pytree) into a few flat buffers.

Each array that enters or leaves a program costs a microsecond or two, and a model may have eighty.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from msscaa.engine.arrays import Array

_LARGEST_PACKED = 20_000
"""A longer array keeps a buffer of its own, since taking it out of a shared one can mean a copy."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    buffers: dict[str, Array]
    structure: Any = field(metadata={"static": True})
    places: tuple[tuple[str, int, tuple[int, ...]], ...] = field(metadata={"static": True})
    """Of each leaf: its buffer, its start there, and its shape."""

    def unpacked(self) -> Any:
        leaves = [
            self.buffers[name][start : start + math.prod(shape)].reshape(shape)
            for name, start, shape in self.places
        ]
        return jax.tree.unflatten(self.structure, leaves)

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
    return Packed(buffers, structure, tuple(places))
