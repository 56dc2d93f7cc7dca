"""Cut a study into tasks, run them on Dask, and resume."""
