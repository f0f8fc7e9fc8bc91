"""The checking algorithms, one a file, over one shared graph and heap."""
