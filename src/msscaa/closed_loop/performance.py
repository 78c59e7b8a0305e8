"""The tables of a closed loop: each procedure's performance, with its Monte Carlo error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Stock
from msscaa.closed_loop.loop import KEPT
from msscaa.closed_loop.study import Study
from msscaa.engine.arrays import Floats
from msscaa.formats.long_tables import stacked

CHOICES = (
    "mean_catch",
    "catch_variability",
    "ssb_ratio",
    "risk",
    "overfishing",
    "closures",
    "ssb_bias",
)
_PERCENTILES = {"median": 0.5, "q05": 0.05, "q95": 0.95}
_OF_SPAWNERS = (
    "mean_ssb",
    "ssb_ratio",
    "risk",
    "risk_ever",
    "highest_risk",
    "ssb_bias",
    "ssb_error",
)
_ROUNDING = 1e-6
"""An F that is above the reference by less than this share is not overfishing."""
Record = dict[str, Floats]
"""One procedure's results, each with a leading axis of runs. An assessment's errors are under
`ssb_errors` and `F_full_errors`, by (run, assessment, species)."""


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(
        top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.nan), where=bottom > 0
    )


def _known_mean(values: Floats, axis: int) -> Floats:
    return _ratio(np.nansum(values, axis), np.isfinite(values).sum(axis, float))


def _mean_and_error(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    error = known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan
    return float(known.mean()) if len(known) else np.nan, float(error)


def metrics_by_run(record: Record, is_judged: np.ndarray) -> dict[str, Floats]:
    """Each metric by (run, species). Its mean over the runs is the procedure's performance."""
    ssb, catch, f, quota = (
        record[name][:, is_judged] for name in ("ssb", "catch", "F_full", "quota")
    )
    is_low = ssb < record["limit"][:, None]
    worst = is_low.mean(axis=0).argmax(axis=0)
    reference = record["reference_f"][:, None] * (1 + _ROUNDING)
    # The first assessment is of the real data, and its error is only how the truth was drawn.
    later = slice(min(1, record["ssb_errors"].shape[1] - 1), None)
    return {
        "mean_catch": catch.mean(axis=1),
        "mean_landings": record["landings"][:, is_judged].mean(axis=1),
        "catch_variability": _ratio(
            np.abs(np.diff(catch, axis=1)).sum(axis=1), catch[:, 1:].sum(axis=1)
        ),
        "mean_ssb": ssb.mean(axis=1),
        "ssb_ratio": _ratio(ssb.mean(axis=1), record["reference_ssb"]),
        "risk": is_low.mean(axis=1),
        "highest_risk": 1.0 * is_low[:, worst, np.arange(len(worst))],
        "risk_ever": 1.0 * is_low.any(axis=1),
        "overfishing": np.where(np.isnan(reference[:, 0]), np.nan, (f > reference).mean(axis=1)),
        "closures": (quota <= 0).mean(axis=1),
        "shortfalls": record["quota_is_short"][:, is_judged].mean(axis=1),
        "ssb_bias": _known_mean(record["ssb_errors"][:, later], 1),
        "ssb_error": np.sqrt(_known_mean(record["ssb_errors"][:, later] ** 2, 1)),
        "f_bias": _known_mean(record["F_full_errors"][:, later], 1),
        "failed_assessments": np.broadcast_to(
            record["has_failed"].mean(axis=1)[:, None], ssb[:, 0].shape
        ),
    }


def _by_stock(study: Study, metrics: dict[str, Floats]) -> Iterator[tuple[Stock, str, Floats]]:
    """Each stock's metrics by run, without those that it cannot have."""
    source = study.first
    for stock in source.design.modelled:
        for name, values in metrics.items():
            if name in _OF_SPAWNERS:
                applies = source.model.has_spawners(stock)
            else:
                applies = bool(source.is_fished[stock.position]) or name in (
                    "mean_catch",
                    "failed_assessments",
                )
            if applies and np.isfinite(values[:, stock.position]).any():
                yield stock, name, values[:, stock.position]


def performance_tables(
    study: Study, records: dict[str, Record], runs: Floats
) -> dict[str, pd.DataFrame]:
    """`runs` has the number of each run in the records."""
    metrics = {name: metrics_by_run(one, study.is_judged) for name, one in records.items()}
    first, rows, differences = next(iter(metrics)), [], []
    numbers = {"run": runs + 1, "operating_model": np.array([*map(study.source_number, runs)]) + 1}
    by_run: dict[tuple[str, str], dict[str, Any]] = {}
    for name, own in metrics.items():
        for stock, metric, values in _by_stock(study, own):
            rows.append((name, stock.name, metric, *_mean_and_error(values)))
            gaps = values - metrics[first][metric][:, stock.position]
            if name != first and np.isfinite(gaps).any():
                differences.append((name, first, stock.name, metric, *_mean_and_error(gaps)))
            blank = (
                {"procedure": name, "species": stock.name} | numbers | dict.fromkeys(own, np.nan)
            )
            by_run.setdefault((name, stock.name), blank)[metric] = values
    performance = pd.DataFrame(rows, columns=["procedure", "species", "metric", "value", "se"])
    return {
        "choices": _choices(performance),
        "performance": performance,
        "differences": pd.DataFrame(
            differences, columns=["procedure", "less", "species", "metric", "value", "se"]
        ),
        "trajectories": stacked(_trajectories(study, records)),
        "risk": stacked(
            _risks(study, records), ["procedure", "species", "year", "probability", "se"]
        ),
        "by_run": stacked(by_run.values()),
    }


def _choices(performance: pd.DataFrame) -> pd.DataFrame:
    """The main metrics side by side, with each species' procedures together."""
    wide = performance.set_index(["species", "procedure", "metric"])["value"].unstack()
    order = [performance[name].unique() for name in ("species", "procedure")]
    rows = pd.MultiIndex.from_product(order, names=["species", "procedure"])
    return wide.reindex(rows, columns=list(CHOICES)).rename_axis(columns=None).reset_index()


def _trajectories(study: Study, records: dict[str, Record]) -> Iterator[dict[str, Any]]:
    source = study.first
    for name, record in records.items():
        for stock in source.design.modelled:
            for quantity in KEPT if source.model.has_spawners(stock) else KEPT[1:]:
                found = np.quantile(
                    record[quantity][:, :, stock.position], [*_PERCENTILES.values()], axis=0
                )
                labels = {"procedure": name, "species": stock.name, "year": source.plan.shown_years}
                yield labels | {"quantity": quantity} | dict(zip(_PERCENTILES, found, strict=True))


def _risks(study: Study, records: dict[str, Record]) -> Iterator[dict[str, Any]]:
    source = study.first
    for name, record in records.items():
        shares, count = (record["ssb"] < record["limit"][:, None]).mean(axis=0), len(record["ssb"])
        for stock in filter(source.model.has_spawners, source.design.modelled):
            share = shares[:, stock.position]
            labels = {"procedure": name, "species": stock.name, "year": source.plan.shown_years}
            yield labels | {
                "probability": share,
                "se": np.sqrt(_ratio(share * (1 - share), np.array(count - 1.0))),
            }
