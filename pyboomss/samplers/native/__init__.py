"""Our own samplers.

The mathematics and the moves are written once, in the subset of NumPy that numba compiles:
`_flip_ratio`, `_posterior`, `_walk`, `_joint`, and `_latent` with its families. They rest on array
operations that exist in two forms, `_vector_*` for plain NumPy and `_loop_*` for numba. `_kernels`
picks the form. Both take the same random numbers, and so give the same chain up to rounding.
"""
