"""Running tests on a Dask cluster.

Here, the `executor` decides where each step goes, and its `connection` talks to Dask. On each
worker, an `agent` hands the steps to its own `step_process`es.
"""
