"""Conn's hierarchical model of several indices, sampled by Gibbs' method.

`ln U(survey, year) ~ normal(ln mu(year) + ln q(survey), process_sd(survey)^2 + ln(1 + cv^2))`,
with a uniform prior on each process sd. Those on ln mu and ln q are flat, or else as Conn (2010)
published them. It is sampled rather than
maximized because the likelihood often peaks at a process sd of 0, which would give one survey
all the weight.
"""

from typing import NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats

LARGEST_PROCESS_SD = 5.0
CHAINS, WARM_UP, DRAWS = 8, 300, 1500
_SMALLEST_PROCESS_SD = 1e-3
_GRID_POINTS = 240
INDEX_PRIOR, CATCHABILITY_PRIOR = (np.log(100), 1.0), (np.log(0.01), 0.5)
"""The published means and sds of ln mu and ln q. They suit indices with a mean of 1."""


class Posterior(NamedTuple):
    """Posterior draws, each (draw, chain, ...). Every draw's log index is centred on 0."""

    log_index: Floats
    log_catchability: Floats
    process_sd: Floats


def sample(
    log_observed: Floats, sampling_variance: Floats, seed: int, *, has_priors: bool = False
) -> Posterior:
    """Gibbs sampler for Conn's model. Inputs are (survey, year), with NaN for a missing index."""
    generator = np.random.default_rng(seed)
    is_observed = np.isfinite(log_observed)
    observed, sampling_variance = np.nan_to_num(log_observed), np.nan_to_num(sampling_variance)
    grid = np.geomspace(_SMALLEST_PROCESS_SD, LARGEST_PROCESS_SD, _GRID_POINTS)
    grid_precision = is_observed[..., None] / (sampling_variance[..., None] + grid**2)
    # The prior is uniform and the grid geometric, so each point stands for a width of its own size.
    grid_constant = 0.5 * np.log(np.where(is_observed[..., None], grid_precision, 1)).sum(axis=1)
    grid_constant += np.log(grid)

    process_sd = generator.uniform(0.1, 1.5, (CHAINS, len(observed)))
    draws = []
    for _ in range(WARM_UP + DRAWS):
        precision = is_observed / (sampling_variance + process_sd[..., None] ** 2)
        log_index, log_q = (_draw_with_priors if has_priors else _draw_means)(
            observed, precision, generator
        )
        squares = (observed - log_index[:, None] - log_q[..., None]) ** 2
        log_density = grid_constant[:, None] - 0.5 * squares.swapaxes(0, 1) @ grid_precision
        process_sd = grid[
            (log_density + generator.gumbel(size=log_density.shape)).argmax(axis=-1)
        ].T
        centre = log_index.mean(axis=1, keepdims=True)
        draws.append((log_index - centre, log_q + centre, process_sd))
    return Posterior(*map(np.array, zip(*draws[WARM_UP:], strict=True)))


def _draw_means(
    observed: Floats, precision: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw ln q with ln mu integrated out, then ln mu given ln q. The first survey's ln q is 0."""
    by_year = precision.sum(axis=1)
    shares = precision / by_year[:, None]
    information = precision.sum(axis=2)[..., None] * np.eye(len(observed)) - precision @ shares.mT
    score = (precision * (observed - (shares * observed).sum(axis=1, keepdims=True))).sum(axis=2)
    information, score = information[:, 1:, 1:], score[:, 1:, None]
    noise = np.linalg.cholesky(information) @ generator.standard_normal(score.shape)
    log_q = np.pad(np.linalg.solve(information, score + noise)[..., 0], ((0, 0), (1, 0)))
    mean = (shares * (observed - log_q[..., None])).sum(axis=1)
    return mean + generator.standard_normal(mean.shape) / np.sqrt(by_year), log_q


def _draw_with_priors(
    observed: Floats, precision: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The same under the published priors, which leave no ln q to hold at 0."""
    (index_mean, index_sd), (q_mean, q_sd) = INDEX_PRIOR, CATCHABILITY_PRIOR
    errors, by_year = observed - index_mean - q_mean, precision.sum(axis=1) + index_sd**-2
    shares = precision / by_year[:, None]
    own = (precision.sum(axis=2) + q_sd**-2)[..., None] * np.eye(len(observed))
    information = own - precision @ shares.mT
    score = (precision * (errors - (shares * errors).sum(axis=1, keepdims=True))).sum(axis=2)[
        ..., None
    ]
    noise = np.linalg.cholesky(information) @ generator.standard_normal(score.shape)
    log_q = np.linalg.solve(information, score + noise)
    mean = (shares * (errors - log_q)).sum(axis=1)
    log_index = mean + generator.standard_normal(mean.shape) / np.sqrt(by_year)
    return index_mean + log_index, q_mean + log_q[..., 0]


def largest_r_hat(draws: Floats) -> float:
    """The largest Gelman-Rubin R-hat among the quantities of (draw, chain, quantity) draws."""
    return float(
        np.sqrt(1 + draws.mean(axis=0).var(axis=0, ddof=1) / draws.var(axis=0).mean(axis=0)).max()
    )
