# "ARCA: Forecasting Demand for Device Accessories at Amazon", to the letter:
#   arca forecast --input DIR --output DIR --config conf/paper.yaml
#
# From the paper: a Random Forest per program on daily attach rates of the last 365 days, with ASIN
# dummies; outliers replaced by the 120-day median; a residual Random Forest per market; XGBoost on the
# residual model's features; and the weight (correlation + 1) / 2.
#
# Where the paper is silent, these are our choices:
# - Days without device sales have no attach rate and are left out of the attach-rate model.
# - The outlier threshold is 100%, against the mean daily rate of the last 365 days. Against a mean of
#   zero, any positive prediction is an outlier.
# - Residuals use out-of-sample attach rates and the device forecast of one to four weeks earlier.
# - The correlation is that of daily units over the training days, and zero for a constant series.
# - Forecasts are floored at zero. An accessory whose devices never sold has the direct forecast alone.
# - The sizes of the forests and of XGBoost, below.
features:
  training_days: 365
model:
  recipe: paper
  attach_rate: {level: program, grain: day, trees: 100, min_leaf: 5, max_features: 0.33, max_samples: 1.0}
  outliers: {threshold: 1.0, average_days: 365, median_days: 120}
  residual: {level: market, trees: 100, min_leaf: 5, max_features: 0.33, max_samples: 1.0}
  direct: {level: market, rounds: 100, depth: 6, learning_rate: 0.1}
