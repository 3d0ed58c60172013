name: Tablet push
changes:
  - reason: A campaign for the tablets
    device_type: Tablet
    device_forecast: +25%
    from: 2025-11-17
    to: 2025-11-23
  - reason: The case is discounted meanwhile
    asin: A000000
    price: -15%
    from: 2025-11-17
    to: 2025-11-23
