"""The outlook: monthly totals years ahead.

`totals` makes the monthly series. `problems` turns settings into what the `model` is given, and `family` samples that
for top-level series and then for their children. A sweep of the sampler draws all states with the `smoother`, and then
the parameters, most of them an `autoregression`'s.
"""
