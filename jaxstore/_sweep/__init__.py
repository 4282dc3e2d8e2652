"""Many valuations of one scenario, on local devices or on a Dask cluster."""
