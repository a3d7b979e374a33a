"""Running tests on a Dask cluster.

Here, the `executor` decides where each step goes, and its `link` talks to Dask. On each worker, a
`station` hands the steps to its `deputy` processes.
"""
