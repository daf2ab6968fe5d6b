"""The page on which a result is looked at, and marked. It needs the extra ``review``.

`review`   chooses the series and puts the page together; `details` has each one's part
`words`    what it says of a series; `axis` how it counts and writes times
`lines`    the sensors, thinned to fit; `runs` the cycles and earlier marks as columns
`figures`  Bokeh's figures of those
`assets/`  the HTML, its style, and the scripts that make it respond
"""
