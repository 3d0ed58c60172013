# The example in section 2 of "Challenges in Achieving Explainability & Control with Supply Chain Forecasts".
# Early in 2023, professional forecasters expected core inflation of about 3% a year later.
#
#   arca outlook --input examples/cpi --output out --version 2023-04-01 --config examples/cpi/assumptions.yaml
#
# aggregates.csv has four consumer price indices of the US Bureau of Labor Statistics, which are in the public domain.
outlook:
  horizon: 24
  # The model as published, which carries the surge of 2022 forward.
  unnamed_shocks: false
  factors:
    inflation: {core: 1, apparel: 1, food_beverage: 1, housing: 1}
    apparel: {apparel: 1}
    food: {food_beverage: 1}
    housing: {housing: 1}
  assumptions:
    - {series: core, growth: 3%, plus_minus: 0.1, by: 2024-04}
