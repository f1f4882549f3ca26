"""Any network as a graph of the few layers that int8 engines have, read from torch or a file."""
