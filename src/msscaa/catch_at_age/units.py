"""The units that an input may declare."""

from typing import Literal

KILOGRAMS = {
    "grams": 1e-3,
    "kg": 1.0,
    "pounds": 0.45359237,
    "tonnes": 1e3,
    "thousand pounds": 453.59237,
    "million pounds": 453592.37,
    "thousand tonnes": 1e6,
}
FISH = {"fish": 1.0, "thousands": 1e3, "millions": 1e6}
Mass = Literal[
    "grams", "kg", "pounds", "tonnes", "thousand pounds", "million pounds", "thousand tonnes"
]
Count = Literal["fish", "thousands", "millions"]
