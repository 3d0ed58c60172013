"""The device forecast.

`history` holds one market's rows. From one `origin`, every method forecasts the days ahead: the `weekly` and the
`monthly` model, which `modelled` fits device by device, and some simple ones. `decision` tries them all from earlier
origins and takes for each device the one that `choice` prefers.
"""
