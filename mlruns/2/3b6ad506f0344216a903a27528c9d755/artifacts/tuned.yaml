# Tuned for wmape on 2025-09-13 to 2025-09-13, judged on 2025-10-13 to 2025-10-13.
model:
  recipe: paper
  outliers:
    threshold: 0.0001
  direct:
    rounds: 1
backtest:
  versions: 2
