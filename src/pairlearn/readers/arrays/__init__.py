"""Arrays: NPY, NPZ, HDF5 and MATLAB files."""
