"""Method "auto": learn the typical cycle, then follow the series around it.

1. `cells`     Drop glitches, and average the series onto even cells.
2. `period`    Find the period in the lag surrogate, at every time scale.
3. `learning`  Average the typical cycle, weigh the sensors, and judge whether it is real.
4. `alignment` Give each cell its phase in that cycle, or call it idle.
5. `landmark`  Choose the phase of the boundaries.
6. `tracing`   Time each pass of that phase, and build the surrogate from the passes.
"""
