"""The hash that ties stored results to their inputs. It must stay the same across releases."""

import hashlib
from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel
from pydantic_core import to_json

from msscaa.catch_at_age.schema import RARE_TABLES

_SERIES = "selectivity first_age last_age plus_age total_multiplier ages_multiplier ages_likelihood"
_ALWAYS_DIGESTED = {
    "Settings": "format_version name first_year last_year default_priors provenance units offsets "
    "predation species links parameters",
    "Provenance": "note observed reconstructed calibrated assumed simulated",
    "Units": "weight catch catch_numbers biomass",
    "Offsets": "catch index ages diet index_added_to",
    "PredationSettings": "enabled ecosystem_biomass other_food_subtracts first_year last_year "
    "other_food_penalty unlinked_diet",
    "SpeciesSettings": "outside first_year last_year spawning_time recruitment_sd "
    "recruitment_sd_from stock_recruit first_year_state m1 m1_step_sd random_effects average_f "
    "diet_multiplier diet_likelihood first_year_penalty recruitment_penalty biomass_penalty "
    "prey_dependent_m1 fleets surveys",
    "FleetSettings": f"{_SERIES} units first_year last_year f_step_sd shares_f_with",
    "SurveySettings": f"{_SERIES} units ages_units month catchability catchability_breaks "
    "catchability_step_sd",
    "SelectivityBlock": "form first_year full_ages values series year",
    "StockRecruit": "form lag unfished_at includes_first_year is_centred log_prediction_weight",
    "FirstYearState": "state sd log_prediction_weight",
    "AverageF": "first_age last_age weighted_by",
    "FirstYearPenalty": "weight target",
    "RecruitmentPenalty": "weight cv_limit",
    "FloorPenalty": "weight floor",
    "PreyDependence": "prey first_age last_age bands",
    "MortalityBand": "first_age last_age scale shape",
    "LinkSettings": "predator prey eta sigma sigma_above",
    "ParameterRule": "name species series predator prey year age value fixed lower upper "
    "prior_mean prior_sd prior_on_log constraint",
}
"""By class, the settings of release 0.2.0. Never add to it: any other setting enters the digest
only where it differs from its default, so that inputs which do not use it keep their digest."""
_LATER_TABLES = ("numbers", *RARE_TABLES)
"""Tables that release 0.2.0 lacks. Likewise, each enters the digest only where it has rows."""


def input_digest(settings: BaseModel, tables: Mapping[str, object]) -> str:
    """SHA-256 of the settings and of every cell."""
    digest = hashlib.sha256(to_json(_digested(settings), inf_nan_mode="null"))
    for name, frame in tables.items():
        if isinstance(frame, pd.DataFrame) and (len(frame) or name not in _LATER_TABLES):
            digest.update(repr([name, *frame.columns]).encode())
            digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()


def _digested(value: Any) -> Any:
    """Settings as plain values, in an order that does not depend on how the classes are built."""
    if isinstance(value, list):
        return [_digested(item) for item in value]
    if isinstance(value, dict):
        return {key: _digested(item) for key, item in value.items()}
    if not isinstance(value, BaseModel):
        return value
    always = _ALWAYS_DIGESTED.get(type(value).__name__, "").split()
    later = [
        name
        for name, field in type(value).model_fields.items()
        if name not in always
        and getattr(value, name) != field.get_default(call_default_factory=True)
    ]
    return {name: _digested(getattr(value, name)) for name in always + sorted(later)}
