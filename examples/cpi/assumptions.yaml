# The example in section 2 of "Challenges in Achieving Explainability & Control with Supply Chain Forecasts".
# Early in 2023, professional forecasters expected core inflation of about 3% a year later.
#
#   arca outlook --input examples/cpi --output out --version 2023-04-01 --config examples/cpi/assumptions.yaml
#
# aggregates.csv has four consumer price indices of the US Bureau of Labor Statistics, which are in the public domain.
outlook:
  horizon: 24
  assumptions:
    - {series: core, growth: 3%, plus_minus: 0.1, by: 2024-04}
