"""NumPy and MATLAB files of named arrays."""
