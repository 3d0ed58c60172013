"""The constants that turn a features table into a trained model's inputs, grouped by stage.

Each model is stored with its own constants, so a change here does not move the forecasts of existing models. Constants
that only steer fitting stand beside the code that fits.

In the fields' names, "orders" are customers' purchases: units divided by the product's typical purchase size. Counting
purchases lets one number serve goods that are sold singly, by the pallet and by weight.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class HistoryConstants:
    """Which past days reflect demand, and how their noise is estimated."""

    # A day without any sale counts as a closure only if the market sells this many units on 75% of such weekdays.
    busy_market_units: float = 15
    # Sales are winsorised at this multiple of the expected units or of the mean selling day, whichever is higher.
    spike_multiple: float = 2.5
    # Winsorising may cost a market this share of its units. Any further loss is spread back over all days.
    trimmed_at_most: float = 0.1
    # In days: the half-life of the two-sided mean that gives each day's expected units.
    local_half_life: float = 14
    # A series' dispersion is shrunk towards the pool's median, which has the weight of this many selling days.
    noise_prior_days: float = 5
    # A run without sales is a stock-out if this many purchases were expected in it. None turns the rule off.
    stock_out_orders: float | None = 25
    # The shortest stock-out, in days. A shorter run without sales may be a weekend.
    stock_out_days: int = 3
    # Whether a one-off bulk sale is removed entirely, and not only winsorised.
    removes_one_offs: bool = True
    # Whether a long run without sales that recurs every year is taken for an off-season.
    knows_off_seasons: bool = True


@dataclass(frozen=True)
class PriceConstants:
    """How prices are read, and what is expected of them without a plan."""

    # Smaller discounts are rounding and coupons. They show only on days with a sale, so they would leak the target.
    noise: float = 0.03
    # Discounts are clipped to this range. Those beyond it are more often errors than offers.
    discount_range: tuple[float, float] = (-0.5, 0.7)
    # Without a plan, the gap between today's discount and the usual one shrinks by this factor each day.
    persistence: float = 0.85
    # The regular price is the highest that has held for `held_days` within the last `regular_days`. With None, the
    # regular price is always the list price.
    regular_days: int | None = 42
    held_days: int = 7
    # Other products' discounts count as planned if they move by this much in the horizon.
    planned_move: float = 0.02
    # Shoppers who stocked up on a promotion stay away for about this many days.
    dip_days: int = 7
    # A promotion's strength is capped at this multiple of the median of its kind.
    strongest_promotion: float = 3


@dataclass(frozen=True)
class SeasonConstants:
    """How the seasonal indices of other years are estimated."""

    # The half-widths in days of the three smoothing windows, which resolve weeks, months and quarters.
    reaches: tuple[int, int, int] = (4, 14, 45)
    # Shrinkage: a seasonal deviation is about halved when it rests on this many purchases.
    prior_orders: float = 10
    # A product's first days are left out, because the peak of a launch does not recur a year later.
    launch_days: int = 56
    # In days. A longer run without sales may be an off-season, so it is not left out as a stock-out.
    longest_stock_out: int = 56


@dataclass(frozen=True)
class LevelConstants:
    """How recent sales become a level. Half-lives are in days."""

    # The level averages three exponentially weighted means, with these half-lives.
    half_lives: tuple[float, float, float] = (5, 18, 63)
    year_half_life: float = 150
    # These two belong to the rules in retired.py, and are zero for new models.
    dormant_share: float = 0
    first_order_discount: float = 0
    # A group's swing is its last days' sales over its members' levels. It is shrunk halfway towards 1 when it rests on
    # `swing_prior_orders` purchases.
    swing_half_life: float = 4
    swing_prior_orders: float = 10
    # A change point needs the last weeks to lie this many standard deviations off. None turns the detection off.
    change_deviations: float | None = 6
    # The prior weight of a launch's reference, in purchases of the product's own. It is higher for a reference that the
    # user named, and halves with every `launch_half_life` days on sale.
    launch_orders: float = 0.3
    like_asin_orders: float = 5
    launch_half_life: float = 28
    # A launch's first few purchases may be luck. Further ones show that its reference was too low.
    lucky_orders: float = 2
    # A launch's reference is scaled to its first weeks on offer.
    launch_days: int = 28
    # Whether the trees correct only the part of a launch's level that rests on its own sales.
    spares_borrowed: bool = True
    # Whether a launch's size is learned from earlier launches, where there are any.
    learns_launch_sizes: bool = True


@dataclass(frozen=True)
class SignalConstants:
    """How levels become signals of where a product is heading. Each signal is scaled to about ±1."""

    # Rates are compared as purchases in `window_days`. `damping_orders` is added to both sides, so that the ratio of
    # two rates near zero is near one.
    window_days: float = 14
    damping_orders: float = 0.1
    damping_selling_share: float = 0.01
    # A product has no peak before `settled_days`, and counts as young up to `young_days`.
    settled_days: int = 10
    young_days: float = 90
    # The signal of a series' size is clipped to this range, on the scale of log daily purchases.
    size_range: tuple[float, float] = (-3, 2)
    # The lift of the last week is compared with that of the last two months.
    lift_half_lives: tuple[float, float] = (7, 56)
    # The days before a holiday or event are counted up to this many for the trees, and those after it up to half.
    occasion_days: int = 8


@dataclass(frozen=True)
class TrendConstants:
    """How a trend unfolds with the lead."""

    # The trend is learned up to this lead in days, and held beyond it. Training extends it to the horizon.
    trained_leads: int = 91
    # Levels wander like a random walk, so most of a drift comes early.
    lead_power: float = 0.5
    # The log of the trend's factor stays in this range.
    log_range: tuple[float, float] = (-4, 2)
    # In a market whose days of history lie in this range, a rise of all products cannot be told from a first season. A
    # younger market is still growing, and an older one has another year to compare with. With None, such a rise is
    # expected to last.
    first_season_days: tuple[int, int] | None = (182, 365)
    # Such a rise is expected to be over after this many days.
    first_season_lasts: int = 91
    # Whether curves by age, and growth that has lasted for months, are learned.
    learns_life_cycles: bool = True


@dataclass(frozen=True)
class DeviceConstants:
    """How an accessory's devices are read."""

    # Daily device units are shrunk towards their running mean: halfway where that mean is this many units a period.
    steady_units: float = 3
    # Shrinkage: the planners' measured bias has half the weight when it rests on this many device units.
    bias_prior_units: float = 20
    bias_half_life: float = 84
    bias_range: tuple[float, float] = (0.25, 4)
    # Added to device units before their log is taken.
    log_offset: float = 0.5
    # An attach rate above this reflects sales to earlier buyers, so it would not apply to additional devices.
    plausible_rate: float = 1.0
    # Devices may multiply an accessory's own level by this much before that limit applies.
    free_growth: float = 4
    # Whether the attach rate's season allows for the part of the devices' season that the lift already contains.
    nets_followed_season: bool = True


@dataclass(frozen=True)
class WeeklyConstants:
    """What the members that forecast weeks are given of the anchor."""

    # Whether small holiday effects and seasonal covariates are left for those members to learn, as the season is.
    withholds_recurring: bool = True


@dataclass(frozen=True)
class Constants:
    """All groups of constants. New models are trained with the defaults."""

    history: HistoryConstants = HistoryConstants()
    prices: PriceConstants = PriceConstants()
    season: SeasonConstants = SeasonConstants()
    level: LevelConstants = LevelConstants()
    signals: SignalConstants = SignalConstants()
    trend: TrendConstants = TrendConstants()
    devices: DeviceConstants = DeviceConstants()
    weekly: WeeklyConstants = WeeklyConstants()
