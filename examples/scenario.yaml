# A what-if for the demo's forecast:
#
#   arca scenario examples/scenario.yaml --input demo/input --output demo
name: Tablet push
changes:
  - reason: A television campaign for the tablets
    country: US
    device_type: Tablet
    device_forecast: +25%
    from: 2025-11-17
    to: 2025-11-23
  - reason: The case is bundled at a discount meanwhile
    country: US
    asin: A000000
    price: -15%
    from: 2025-11-17
    to: 2025-11-23
