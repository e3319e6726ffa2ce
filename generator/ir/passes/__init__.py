"""The passes. compiler.py lists those that lower a driver. The others make new kernels or data from a kernel."""
