# Days to forecast, from the version on.
horizon: 28

# How to read the input tables.
input:
  # How to read 01/02/03 where the column does not settle it.
  date_order: null
  # The decimal mark in text files. Null settles it from each file.
  decimal: null
  # The encoding of text files that are neither UTF-8 nor UTF-16, such as cp1252. Null detects it.
  encoding: null
  # The zone in which a Parquet instant becomes a day. Null is the zone that the file names, else UTC.
  time_zone: null
  # Per table: path, columns, sheet, date_order, decimal, encoding.
  tables: {}

# The country/channel/ASIN/day table.
features:
  # Models learn from this many days before the version.
  training_days: 365
  # Earlier days that are read only to know each product's level when the training days begin.
  warm_up_days: 28
  # A product is on sale when its discount is at least this.
  on_sale_discount: 0.05
  # Your country name, then the ISO code of the holidays that apply there.
  holiday_calendars: {}

# The accessory models.
model:
  # anchored learns lifts over each product's recent level. paper follows the publication to the letter.
  recipe: "anchored"

  # The attach-rate forest (equations 2 to 5).
  attach_rate:
    # One model per program, device_type or market (always within a market).
    level: "program"
    # Trees in the Random Forest.
    trees: 6
    # The fewest training rows in a leaf.
    min_leaf: 40
    # The share of features tried at each split.
    max_features: 0.4
    # The share of rows drawn for each tree.
    max_samples: 0.5
    # Train on daily or on weekly attach rates.
    grain: "day"

  # The correction of erratic attach rates (equations 6 and 7).
  outliers:
    # The relative distance from the average attach rate that makes an outlier. 1 is 100%.
    threshold: 1.0
    # Days in that average, for the paper recipe.
    average_days: 365
    # Days in the median that replaces an outlier, for the paper recipe.
    median_days: 120

  # The residual forest (equations 8 and 9).
  residual:
    # One model per program, device_type or market (always within a market).
    level: "program"
    # Trees in the Random Forest.
    trees: 6
    # The fewest training rows in a leaf.
    min_leaf: 40
    # The share of features tried at each split.
    max_features: 0.4
    # The share of rows drawn for each tree.
    max_samples: 0.5

  # The XGBoost model that forecasts accessory units without an attach rate.
  direct:
    # One model per program, device_type or market (always within a market).
    level: "market"
    # Boosting rounds.
    rounds: 20
    # The depth of each tree.
    depth: 4
    # The step of each round.
    learning_rate: 0.19
  # A market with more accessories is trained as several pools of whole programs, in parallel.
  pool_size: 200
  # The job fails if groups whose model failed hold more than this share of recent units.
  max_fallback_share: 0.2
  # Seeds every model.
  seed: 0

# Service levels.
quantiles:
  # Each becomes a column: 0.95 is p95 and 0.975 is p97_5. p10, p50 and p90 are always written.
  levels: [0.1, 0.5, 0.9]
  # forecast_totals gets the total of the first N days for each N, cut to the horizon.
  windows: [7, 15, 28]

# Backtests and accuracy metrics.
backtest:
  # How many monthly versions to make when none are named, as far as the history allows.
  versions: 12
  # wMAPE and wBIAS score windows that start this many days after the version...
  lead_times: [0, 5, 10]
  # ...and last this many days.
  horizons: [5, 15]

# MLflow.
tracking:
  # Whether to record runs.
  enabled: true
  # The tracking server. Null is MLFLOW_TRACKING_URI if set, else SQLite under the output folder.
  uri: null
  # The experiment that holds the runs.
  experiment: "arca"

# The size of the simulated business. Every country has two channels.
demo:
  # Countries.
  countries: 17
  # Accessory programs, each with its own devices.
  programs: 3
  # Accessories in each program.
  accessories: 5
  # Days of sales history.
  days: 400
  # Seeds the simulation.
  seed: 0
