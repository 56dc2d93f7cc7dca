"""An area's outflow beside a river gauge. Amounts of water are in mm over the area, and times in days.

`outflow` reads a store and `record` a gauge's file, both onto whole days. `routing` delays the outflow, `scores` judges
it, `comparison` puts those steps together, and `result` shows what they give.
"""
