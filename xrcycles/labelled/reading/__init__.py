"""Reading the input: an xarray object as the arrays that the core takes.

`recording`  the way in
`layout`     which dimension is what; `cf` and `long` know two conventions for that
`clock`      times as ticks, and back
`values`     values as plain numbers; `sensors` matches them by name
`on_change`  whether values must be held between rows
`limits`     what is too large to begin
"""
