"""Running a case many times with some keys varied, on Dask, and reading the results back."""
