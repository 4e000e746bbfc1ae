"""Named arrays: NumPy, MATLAB and the HDF5 that NWB shares with it."""
