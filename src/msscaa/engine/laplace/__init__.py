"""Random effects integrated out by the Laplace approximation, as in TMB.

The marginal objective is `f(theta, u) + ln det(H) / 2` at the mode u, with H the Hessian in u.
The 2 pi of that formula cancels the one that the random effects' densities leave out.

H and the third derivatives are differences of compiled gradients, so nothing larger than a
gradient is compiled. Where a model has `Periods`, the work is linear in their number.
"""
