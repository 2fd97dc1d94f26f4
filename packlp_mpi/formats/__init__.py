"""One module a file format. Nothing else imports h5py."""
