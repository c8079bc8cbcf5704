"""The table [stock_synthesis]: rules that exist only to match that program."""

from mse.model.settings.parameters import NonNegative, Year
from mse.model.settings.processes import Age, Weight
from mse.settings import Settings


class Ballpark(Settings):
    """A penalty on the distance of one year's F from `f`."""

    f: NonNegative
    year: Year
    ages: tuple[Age, Age]
    weighted: bool = True
    emphasis: NonNegative = 1.0


class LateRecruits(Settings):
    """Recruits that leave the curve: `times` the unfished ones, or the mean of earlier years."""

    years: tuple[Year, Year]
    times: NonNegative = 1.0
    mean_of: tuple[Year, Year] | None = None


class StockSynthesis(Settings):
    added_spawners: NonNegative = 0.0
    recruits_follow_spawning: bool = False
    spawning_by_season_share: bool = False
    moves_as_year_ends: bool = False
    catch_by_age_alone: bool = False
    sampled_weight: Weight | None = None
    late_recruits: LateRecruits | None = None
    damped_catch: bool = False
    idle_priors: bool = False
    priors_of_fixed: bool = False
    correlated_shocks: bool = False
    regime_emphasis: NonNegative = 0.0
    ballpark: Ballpark | None = None
    omits_log_sd: bool = False
    bare_dirichlet: bool = False
    corrected_catchability: list[str] | None = None
