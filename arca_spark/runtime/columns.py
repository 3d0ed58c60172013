"""Key columns, calendar columns and related constants that several packages share."""

MARKET = ["country", "channel"]
SERIES = [*MARKET, "asin"]
VERSION_MARKET = ["version", *MARKET]
VERSION_SERIES = ["version", *SERIES]
# The key of a part, the unit in which work is assigned to tasks. A part is a slice of the series of one program and
# device type in one market.
PART = [*VERSION_MARKET, "program", "device_type", "part"]

# The days between two forecast origins. Models learn from forecasts as they would have been made at these origins
# before the version.
ORIGIN_STEP = 7
# For a past day, device_forecast_week_N is the forecast from the origin in whose Nth week the day lies.
PAST_FORECAST_WEEKS = (1, 2, 3, 4, 8, 13)
DEVICE_FORECAST_WEEKS = {f"device_forecast_week_{week}": week for week in PAST_FORECAST_WEEKS}
# A series that starts within this many days of its market was probably on sale before the history began.
SETTLING_DAYS = 28

OCCASIONS = ["holiday", "black_friday", "cyber_monday", "christmas", "event"]
# The number of days before or after an occasion is capped at this value.
OCCASION_REACH = 30
CALENDAR = [
    "weekday",
    "month",
    *(f"{prefix}_{occasion}" for occasion in OCCASIONS for prefix in ("is", "days_before", "days_after")),
]
FEAST_DAYS = ["days_before_feast", "days_after_feast"]
