# Tuned for wmape on 2025-09-13 to 2025-09-13, judged on 2025-10-13 to 2025-10-13.
model:
  direct:
    depth: 2
  seed: 5
backtest:
  versions: 2
