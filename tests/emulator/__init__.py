"""A GPU for machines that have none: an emulator of warps, and a stand-in for CuPy. The fixture `gpu` puts them in."""
