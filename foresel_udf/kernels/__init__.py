"""What compiled kernels are made of, and the cores and memory that run them."""
