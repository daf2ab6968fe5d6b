"""The page on which a result is looked at, and marked. It needs the extra ``review``.

The page asks questions, such as for a series or a sensor's line. The `server` answers them as they
come, and the `single_file` holds the answers for a few series; `review` makes one from Python.

`findings`  the data, the result, its alarms and its events; `axis` how times are counted
`fleet`     the table of the series, with those first that need a look
`series`    the answers for one: `sensors` as lines, `runs` as columns, and `words`
`marks`     as the page holds them, and their file; `changes` what a teaching has changed
`document`  the HTML, and the JSON in which answers travel
`assets/`   the HTML, its style, and the scripts, which draw with BokehJS. `main.js` joins them
"""
