"""Plan the files of a run, do one job on each, here or on a cluster, and collect the outcomes."""
