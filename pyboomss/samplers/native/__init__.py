"""Our own samplers: `linear` for a Gaussian regression, `glm` and `joint` on top of it.

The mathematics and the moves are written once, in the subset of NumPy that numba compiles. They
rest on array operations that exist in two forms, `_vector_*` for plain NumPy and `_loop_*` for
numba. `_kernels` picks the form. Both take the same random numbers, and so give the same chain up
to rounding.
"""
