"""Worker processes: the linking kernels and the jobs that run them."""
