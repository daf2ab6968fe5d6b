"""The result: the core's `Cycles` as a Dataset.

`schema`       its variables
`results`      building it; `trimming` takes the padding off
`formats`      reading one of an earlier release; `encoding` stores its dates
`fingerprint`  the name by which it knows its model
`continuity`   whether newer data can continue it; `joining`, `membership` and `additions` do so
"""
