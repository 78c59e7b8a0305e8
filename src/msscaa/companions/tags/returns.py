"""Tag returns, as instantaneous rates (Hoenig et al. 1998, Jiang et al. 2007), and tag loss."""

from typing import NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.nn import sigmoid
from jax.scipy.special import xlogy

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.companions.common.model import Companion, Fitted, Parameters
from msscaa.companions.common.periods import Sharing, labels_of
from msscaa.companions.common.reading import Given, Input, check_number
from msscaa.companions.common.result import Review, fitted_result
from msscaa.companions.tags.return_tables import GROUP, read_returns
from msscaa.engine.arrays import Array
from msscaa.errors import refusal
from msscaa.formats.columns import Column
from msscaa.formats.tables.table import Source
from msscaa.results.analysis import Analysis

FATES = ("harvested", "released")


class Constants(NamedTuple):
    reporting: Array
    """(fate) the share of recaptured tags that are reported, times survival from tagging"""
    release_mortality: Array
    retention: Array
    shedding: Array
    """per period"""


class Data(NamedTuple):
    f_at: Array
    """(fate, period)"""
    m_at: Array
    """(period)"""
    constants: Constants
    released: Array
    """(group)"""
    first: Array
    """(group) its period of release"""
    is_double: Array
    returned: Array
    """(group, fate, tags left, period) 0 where they are missing"""
    is_counted: Array
    """Likewise. A fish whose return is missing counts among those that were never seen."""


def tag_returns(
    table: Input,
    released: Source | None = None,
    *,
    species: str | None = None,
    reporting: float | None = None,
    release_reporting: float | None = None,
    tagging_survival: float = 1.0,
    release_mortality: float | None = None,
    retention: float = 1.0,
    shedding: float = 0.0,
    f: Sharing = "free",
    m: Sharing = "constant",
    seasons: int | None = None,
    **review: Unpack[Review],
) -> Analysis:
    """F and M per period, from the tags that are returned from each release group.

    table: release_year, released, and a column of harvested fish for each year. Numbered periods
        may stand for years. For double tags, add the columns tags and tags_left. A blank is
        missing, not 0.
    released: a table of the same layout, of fish that were caught and let go with their tags cut
        off.
    reporting, release_reporting: the share of tags that is reported, from harvested fish and from
        fish that were let go.
    release_mortality: the share of the fish let go that die.
    retention, shedding: a tag stays on for x periods with probability `retention exp(-shedding x)`.
    f, m: "constant", "free", "seasonal" with `seasons` to a year, or a label for each period.
        Season 1 is that of the first release.

    >>> returns = {"2001": [80, None], "2002": [50, 82], "2003": [30, 48]}
    >>> table = pd.DataFrame({"release_year": [2001, 2002], "released": 1000} | returns)
    >>> found = msscaa.companions.tag_returns(table, reporting=0.5, f="constant")
    >>> found.parameters.set_index("name")["estimate"].round(2).to_dict()
    {'F': 0.21, 'M': 0.29}
    """
    given = Given(table, species)
    frame = read_returns(given, released)
    if released is None and (release_reporting, release_mortality) != (None, None):
        raise refusal(
            "released", "is required, since release_reporting or release_mortality is given."
        )
    rates = [check_number(reporting, "reporting", highest=1)]
    if released is not None:
        rates.append(
            check_number(
                reporting if release_reporting is None else release_reporting,
                "release_reporting",
                highest=1,
            )
        )
    dying = 0.0 if released is None else release_mortality
    constants = Constants(
        np.array(rates) * check_number(tagging_survival, "tagging_survival", highest=1),
        np.float64(check_number(dying, "release_mortality", highest=1, may_be_lowest=True)),
        np.float64(check_number(retention, "retention", highest=1)),
        np.float64(check_number(shedding, "shedding", may_be_lowest=True)),
    )
    periods = list(range(frame["release_year"].min(), frame["year"].max() + 1))
    labels = [labels_of(own, periods, name, seasons) for name, own in (("f", f), ("m", m))]
    return fitted_result("tag-returns", _companion(frame, constants, labels), given, review)


def compute(parameters: Array, data: Data) -> dict[str, Array]:
    """A tag returns with probability `reporting * exp(-Z of the periods before) * F * G`.

    With k tags kept, `G(k) = retention^k exp(-k shedding periods) (1 - exp(-Y)) / Y`, where
    `Y = Z + k shedding`. One of two is left with `2 (G(1) - G(2))`.
    """
    own, f, m = data.constants, jnp.exp(parameters[data.f_at]), jnp.exp(parameters[data.m_at])
    z = f.sum(axis=0) + m
    before, elapsed = jnp.append(0.0, z.cumsum()[:-1]), jnp.arange(len(z)) - data.first[:, None]
    alive = jnp.where(elapsed >= 0, jnp.exp(jnp.minimum(before[data.first, None] - before, 0)), 0.0)
    one, two = (
        own.retention**kept
        * jnp.exp(-kept * own.shedding * jnp.maximum(elapsed, 0))
        * mean_survival(lost := z + kept * own.shedding, jnp.exp(-lost))
        for kept in (1, 2)
    )
    double = data.is_double[:, None]
    by_tags = (
        jnp.stack([jnp.where(double, 2 * (one - two), one), two * double], axis=1) * alive[:, None]
    )
    shares = (own.reporting[:, None] * f)[:, None] * by_tags[:, None] * data.is_counted
    unseen = data.released - data.returned.sum(axis=(1, 2, 3))
    seen = xlogy(data.returned, jnp.where(data.returned > 0, shares, 1.0)).sum()
    dying = f[0] + own.release_mortality * f[1:].sum(axis=0)
    return {
        "negative_log_likelihood": -seen - unseen @ jnp.log1p(-shares.sum(axis=(1, 2, 3))),
        "predicted": jnp.einsum("g,gftp->fp", data.released, shares),
        "F": dying,
        "M": m,
        "Z": dying + m,
    }


def _companion(frame: pd.DataFrame, constants: Constants, labels: list[list[object]]) -> Companion:
    periods = list(range(frame["release_year"].min(), frame["year"].max() + 1))
    groups, fates = frame.groupby(GROUP), len(constants.reporting)
    released = groups["released"].first()
    returned = np.full((len(released), fates, 2, len(periods)), np.nan)
    returned[groups.ngroup(), frame["fate"], frame["tags_left"] - 1, frame["year"] - periods[0]] = (
        frame["value"]
    )
    is_counted, returned = np.isfinite(returned), np.nan_to_num(returned)
    totals = np.where(is_counted.any(axis=(0, 2)), returned.sum(axis=(0, 2)), np.nan)
    for (year, _), excess in (returned.sum(axis=(1, 2, 3)) - released).items():
        if excess > 0:
            raise refusal(f"release_year {year}", "has more returns than fish that were released.")
    if (
        constants.retention == 1
        and not constants.shedding
        and returned[released.index.get_level_values(1) == 2, :, 0].any()
    ):
        raise refusal(
            "retention",
            "is 1 with no shedding, but some fish came back with one of two tags. Fit "
            "tag_loss first.",
        )
    parameters, (f_labels, m_labels) = Parameters(), (own[: len(periods)] for own in labels)
    f_at = np.array(
        [
            parameters.each(name, f_labels, 0.1, may_vanish=True)
            for name in ("F", "F_release")[:fates]
        ]
    )
    m_at = parameters.each("M", m_labels, 0.2, may_vanish=True)
    first, tags = (released.index.get_level_values(name).to_numpy() for name in GROUP)
    return Companion(
        title=f"Tag returns, {periods[0]}-{periods[-1]}",
        parameters=parameters,
        compute=compute,
        data=Data(
            f_at,
            m_at,
            constants,
            released.to_numpy(float),
            (first - periods[0]).astype(np.int32),
            tags == 2,
            returned,
            is_counted,
        ),
        fitted=Fitted(np.array(FATES[:fates])[:, None], np.array(periods), totals),
        years=periods,
        by_year=["F", "M", "Z"],
        cause="A period's M shows only in later returns, so the last ones must share theirs.",
        peeled=lambda count: _companion(
            frame[frame["year"] <= periods[-1] - count], constants, labels
        ),
    )


class LossData(NamedTuple):
    time: Array
    has_both: Array
    fish: Array


def tag_loss(table: Input, **review: Unpack[Review]) -> Analysis:
    """Retention and shedding, from fish that had two tags and came back with one or both.

    table: time (at large, in the periods of `tag_returns`), tags_left (1 or 2), and count if not 1.

    >>> fish = {"time": [1, 1, 3, 3], "tags_left": [2, 1, 2, 1], "count": [80, 20, 30, 20]}
    >>> msscaa.companions.tag_loss(pd.DataFrame(fish)).parameters[["name", "estimate"]].round(3)
            name  estimate
    0  retention     0.968
    1   shedding     0.085
    """
    given = Given(table)
    columns = (
        Column("time", "number"),
        Column("tags_left", "whole", lowest=1, highest=2),
        Column("count", "number", required=False),
    )
    frame = given.table(columns).frame()
    frame = frame if "count" in frame else frame.assign(count=1)
    totals = (
        frame.assign(both=frame["count"] * (frame["tags_left"] == 2))
        .groupby("time")[["both", "count"]]
        .sum()
    )
    totals = totals[totals["count"] > 0]
    times, (both, fish), parameters = (
        totals.index.to_numpy(float),
        totals.to_numpy(float).T,
        Parameters(),
    )
    parameters.add("retention", 0.9, "logit")
    parameters.add("shedding", 0.2 / max(times.mean(), 1e-3), may_vanish=True)
    companion = Companion(
        title="Tag loss",
        parameters=parameters,
        compute=compute_loss,
        data=LossData(times, both, fish),
        fitted=Fitted("share with both tags", times, both / fish, "time"),
        cause="Shedding needs returns after both short and long times at large.",
    )
    return fitted_result("tag-loss", companion, given, review)


def compute_loss(parameters: Array, data: LossData) -> dict[str, Array]:
    """With `Q = retention exp(-shedding time)`, a returned fish has both tags by `Q / (2 - Q)`."""
    kept = sigmoid(parameters[0]) * jnp.exp(-jnp.exp(parameters[1]) * data.time)
    both = kept / (2 - kept)
    density = data.has_both @ jnp.log(both) + (data.fish - data.has_both) @ jnp.log1p(-both)
    return {"negative_log_likelihood": -density, "predicted": both}
