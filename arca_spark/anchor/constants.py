"""The numbers that turn a features table into what a trained model is given, by stage.

Each model is stored with its own, so a change here does not move the forecasts of models that exist. Numbers that
only steer fitting stand beside the code that fits. An *order* is a product's usual purchase: counting orders and not
units lets one number serve goods sold singly, by the pallet and by weight.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class HistoryConstants:
    """Which days tell of demand, and how noisy they are."""

    # A day without any sale is a closure only where three such weekdays in four sell this much.
    busy_market_units: float = 15
    # A day above this multiple of both the expected units and the usual selling day is a wholesale lot.
    spike_multiple: float = 2.5
    # Trimming such days may cost a market this share of its units. The rest is given back, spread over all days.
    trimmed_at_most: float = 0.1
    # Days. What to expect of a day is judged from about a fortnight on both sides.
    local_half_life: float = 14
    # A product's own noise counts as much as the others' after this many selling days.
    noise_prior_days: float = 5
    # A silence in which this many orders went missing is no chance. None: no silence is taken for a stock-out.
    stock_out_orders: float | None = 25
    # A shorter silence may be a weekend.
    stock_out_days: int = 3
    # Whether a one-off bulk sale is taken out whole, and not only trimmed.
    removes_one_offs: bool = True
    # Whether a long silence that comes back every year is taken for an off-season.
    knows_off_seasons: bool = True


@dataclass(frozen=True)
class PriceConstants:
    """How prices are read, and what is expected of them without a plan."""

    # Smaller changes are rounding and coupons. They show only on days with a sale, and so would betray it.
    noise: float = 0.03
    # Discounts beyond these are more often errors than offers.
    discount_range: tuple[float, float] = (-0.5, 0.7)
    # This share of today's unusual discount is expected to last another day.
    persistence: float = 0.85
    # The regular price is the highest that has held for `held_days` within `regular_days`. None: there is one only.
    regular_days: int | None = 42
    held_days: int = 7
    # Other products' discounts count as planned if they move by this much in the horizon.
    planned_move: float = 0.02
    # Shoppers who stocked up on a promotion stay away for about this many days.
    dip_days: int = 7
    # A promotion counts as at most this many of the usual ones of its kind.
    strongest_promotion: float = 3


@dataclass(frozen=True)
class SeasonConstants:
    """How earlier years are read."""

    # Days on each side over which sales are smoothed: for single weeks, for months, and for the quarters.
    reaches: tuple[int, int, int] = (4, 14, 45)
    # A swing counts half when it rests on this many orders.
    prior_orders: float = 10
    # The rush of a launch does not come again a year later.
    launch_days: int = 56
    # A longer silence may be the off-season, and stays in.
    longest_stock_out: int = 56


@dataclass(frozen=True)
class LevelConstants:
    """How recent sales become a level. Half-lives are in days."""

    # The level is the mean over these three memories.
    half_lives: tuple[float, float, float] = (5, 18, 63)
    year_half_life: float = 150
    # These two belong to the rules in retired.py, and are zero for new models.
    dormant_share: float = 0
    first_order_discount: float = 0
    # A group's last days count half against its members' levels when they hold this many orders.
    swing_half_life: float = 4
    swing_prior_orders: float = 10
    # A level has changed when its last weeks lie this many standard deviations off. None: it only ever drifts.
    change_deviations: float | None = 6
    # A launch reference counts as this many orders of the product's own, halving every four weeks on sale.
    launch_orders: float = 0.3
    like_asin_orders: float = 5
    launch_half_life: float = 28
    # A launch's first few orders may be luck. Further ones show that its reference was too low.
    lucky_orders: float = 2
    # A launch's reference is scaled to its first weeks on offer.
    launch_days: int = 28
    # Whether the trees' corrections leave alone what a launch's level has borrowed.
    spares_borrowed: bool = True
    # Whether a launch's size is learned from earlier launches, where there are any.
    learns_launch_sizes: bool = True


@dataclass(frozen=True)
class SignalConstants:
    """How levels become signals of where a product is heading. Each signal is scaled to about ±1."""

    # Rates are compared as orders in `window_days`, with `damping_orders` added, so that near-zero ones are alike.
    window_days: float = 14
    damping_orders: float = 0.1
    damping_selling_share: float = 0.01
    # A product has no peak before `settled_days`, and counts as young up to `young_days`.
    settled_days: int = 10
    young_days: float = 90
    # The range of log daily orders within which size makes a difference.
    size_range: tuple[float, float] = (-3, 2)
    # The lift of the last week is compared with that of the last two months.
    lift_half_lives: tuple[float, float] = (7, 56)
    # Trees tell this many days before an occasion apart, and half as many after it.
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
    # In a market with so many days of history, a rise of all its products cannot be told from a first season. A younger
    # market is still growing, and an older one has another year to go by. None: such a rise is expected to last.
    first_season_days: tuple[int, int] | None = (182, 365)
    # Such a rise is expected to be over after this many days.
    first_season_lasts: int = 91
    # Whether curves by age, and growth that has lasted for months, are learned.
    learns_life_cycles: bool = True


@dataclass(frozen=True)
class DeviceConstants:
    """How an accessory's devices are read."""

    # A day's device units count half, and their running mean half, where that mean is about this.
    steady_units: float = 3
    # The planners' bias counts half when it rests on this many device units.
    bias_prior_units: float = 20
    bias_half_life: float = 84
    bias_range: tuple[float, float] = (0.25, 4)
    # Added to device units before their log is taken.
    log_offset: float = 0.5
    # Above this, an attach rate reflects sales to earlier buyers, and more devices would not bring it along.
    plausible_rate: float = 1.0
    # Devices may multiply an accessory's own level by this much before that limit applies.
    free_growth: float = 4
    # Whether the attach rate's own season allows for the part of the devices' season that the lift already has.
    nets_followed_season: bool = True


@dataclass(frozen=True)
class Constants:
    """All of them. The defaults are those with which new models are trained."""

    history: HistoryConstants = HistoryConstants()
    prices: PriceConstants = PriceConstants()
    season: SeasonConstants = SeasonConstants()
    level: LevelConstants = LevelConstants()
    signals: SignalConstants = SignalConstants()
    trend: TrendConstants = TrendConstants()
    devices: DeviceConstants = DeviceConstants()
