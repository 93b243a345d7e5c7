"""Sweeps: many runs of one config.

`flags` and `grid` turn a config into settings, each of which is run once for each seed. `plan` validates
them. `driver` hands the runs to `local` workers or a Dask `cluster`, and `tally` reads the finished ones back
into sweep.csv and the summary. The folder is the only state, which is why a sweep can be resumed.
"""
