"""The dashboard's view of an ensemble.

`reading` finds the finished blocks. `means`, `amounts`, `changes`, `sample` and `variation` each build something up
from them, a block at a time. `tiles` and the ``_panels`` modules show that, and `view` puts the page together.
"""
