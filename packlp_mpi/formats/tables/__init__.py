"""Tables with one line for each item. Importing this package loads neither pyarrow nor h5py."""
