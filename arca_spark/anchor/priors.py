"""Every driver of the lift, with what is believed of its effect on log units before any data.

To add a driver, make its values in offers.py or occasions.py, and give it a line here.
"""

from dataclasses import dataclass

from arca_spark.learning.stored import unknown_feature

SHARED_BY = ("pool", "market", "program", "product", "series")


@dataclass(frozen=True)
class Prior:
    """The expected effect, and how far the pool, and then each market, program, product and series, may lie from it."""

    mean: float = 0.0
    pool: float = 0.0
    market: float = 0.0
    program: float = 0.0
    product: float = 0.0
    series: float = 0.0

    def spread(self, grouping: str) -> float:
        return float(getattr(self, grouping))


_SHOPPING_DAY = Prior(pool=0.2, market=0.08, program=0.05, product=0.05)
_AROUND_A_DAY = Prior(pool=0.08, market=0.03, program=0.05, product=0.05)
# A name that ends in = stands for a family, with one driver for each weekday, holiday or kind of promotion.
_PRIORS = {
    # Prices have an elasticity of one, and a delay costs 63% of sales, until the data says otherwise.
    "price_cut": Prior(1.0, pool=0.7, market=0.15, program=0.3, product=0.35, series=0.15),
    "cannot_ship": Prior(-1.0, pool=1.5, market=0.3, program=0.2),
    "out_of_stock": Prior(-1.5, pool=1.5, market=0.3, program=0.2),
    "promotion": Prior(0.2, pool=0.3, market=0.05, program=0.1, product=0.1, series=0.05),
    "promotion=": Prior(pool=0.4, market=0.08, program=0.1, product=0.1, series=0.05),
    "promoted_price_cut": Prior(pool=0.4, program=0.2, product=0.2),
    "after_promotion": Prior(pool=0.15, program=0.05, product=0.05),
    "sibling_discount": Prior(pool=0.5, program=0.2, product=0.1),
    "sibling_promotion": Prior(pool=0.3, program=0.15, product=0.1),
    "devices": Prior(pool=0.5, market=0.1, product=0.3, series=0.1),
    "device_discount": Prior(pool=0.3, program=0.2),
    "device_promotion": Prior(pool=0.2, program=0.1),
    "weekday=": Prior(pool=1.0, market=0.5, program=0.03, product=0.03),
    "day_of_month=": Prior(pool=0.03, market=0.02, program=0.02),
    "holiday": Prior(pool=0.08, market=0.05),
    "holiday_eve": Prior(pool=0.06),
    "holiday_run_up": Prior(pool=0.06, product=0.15),
    "holiday_after": Prior(pool=0.2, market=0.05),
    "holiday=": Prior(pool=0.4, market=0.1, program=0.1, product=0.1),
    "holiday_eve=": Prior(pool=0.2, market=0.05, program=0.1, product=0.1),
    "holiday_week=": _AROUND_A_DAY,
    "holiday_lull=": _AROUND_A_DAY,
    "feast=": _AROUND_A_DAY,
    "event": Prior(pool=0.5, market=0.1),
    "event=": Prior(pool=0.5, market=0.1, program=0.1, product=0.1),
    "event_eve=": _AROUND_A_DAY,
    "event_lull=": _AROUND_A_DAY,
    "black_friday": _SHOPPING_DAY,
    "black_friday_weekend": _SHOPPING_DAY,
    "cyber_monday": _SHOPPING_DAY,
    "christmas": _SHOPPING_DAY,
    "advent": _SHOPPING_DAY,
    "christmas_rush": _SHOPPING_DAY,
    "christmas_after": _SHOPPING_DAY,
}


def prior_of(driver: str) -> Prior:
    family, equals, _ = driver.partition("=")
    if family + equals not in _PRIORS:
        raise unknown_feature(driver)
    return _PRIORS[family + equals]
