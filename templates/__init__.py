"""All C, Fortran and CMake text, as Jinja templates."""
