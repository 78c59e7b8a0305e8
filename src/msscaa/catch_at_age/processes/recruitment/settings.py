"""The settings of recruitment and of the first year's numbers."""

from typing import Annotated, Literal

from pydantic import Field

from msscaa.formats.toml.sections import Age, NotNegative, Positive, Section


class StockRecruit(Section):
    form: Literal["beverton-holt", "ricker", "constant"]
    lag: Age | None = None
    unfished_at: Literal["first_year", "last_year"] = "first_year"
    includes_first_year: bool = False
    is_centred: bool = False
    log_prediction_weight: NotNegative = 0.0


class FirstYearState(Section):
    state: Literal["unfished", "equilibrium", "depleted", "decay"]
    sd: Positive = 0.001
    includes_m2: bool = True
    log_prediction_weight: NotNegative = 0.0


class RecruitmentSettings(Section):
    """A species' settings for recruitment and its first year's numbers."""

    recruitment_sd: Positive | None = None
    recruitment_sd_from: dict[Annotated[str, Field(pattern=r"^[0-9]{1,4}$")], Positive] = {}
    recruitment_process: Literal["independent", "ar1", "random_walk"] = "independent"
    recruitment_covariates: list[str] = []
    stock_recruit: StockRecruit | None = None
    first_year_state: FirstYearState | None = None
