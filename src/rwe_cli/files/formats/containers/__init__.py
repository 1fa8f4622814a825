"""HDF5 and Zarr, which hold many arrays. One is denoised, and all else is copied."""
