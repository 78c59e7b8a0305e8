"""The parameters of each link: its vulnerability and its size preference."""

import math

from msscaa.catch_at_age.design import Link
from msscaa.engine.parameters import Block, Registry

_LINK = ("predator", "prey")
LOG_VULNERABILITY = Block("log_vulnerability", _LINK, is_amount=True)
ETA = Block("eta", _LINK, scale="natural", is_assumed=True)
LOG_SIGMA = Block("log_sigma", _LINK, is_assumed=True)
LOG_SIGMA_ABOVE = Block("log_sigma_above", _LINK, is_assumed=True)
LINK_BLOCKS = (LOG_VULNERABILITY, ETA, LOG_SIGMA, LOG_SIGMA_ABOVE)


def add_predation(registry: Registry, link: Link) -> None:
    """Register a link's vulnerability, and its size preference: fixed unless a rule frees it."""
    if link.predator.is_empirical:
        return
    labels, settings = {"predator": link.predator.name, "prey": link.prey.name}, link.settings
    registry.add(LOG_VULNERABILITY, **labels)
    registry.add(ETA, **labels, value=settings.eta, fixed=True)
    for block, sigma in ((LOG_SIGMA, settings.sigma), (LOG_SIGMA_ABOVE, settings.sigma_above)):
        if sigma is not None:
            registry.add(block, **labels, value=math.log(sigma), fixed=True)
