"""The CUDA kernels, which are generated and compiled at first use. Importing a module here loads nothing of CUDA."""
