"""Our own samplers.

The mathematics and the moves are written once, in the subset of NumPy that numba compiles:
`_posterior`, `_walk`, `_student` and `_joint`. They rest on a few array operations that exist in
two forms, `_vector_ops` for plain NumPy and `_loop_ops` for numba. `_kernels` picks the form.
"""
