"""What the terms leave of the target. Only this room filters, weights or steps the errors.

Given its parameters a `Process` is linear and Gaussian. `_filter` whitens columns under it at the
times that were read, `_smoother` looks back from all the readings, and `_paths` steps forward.
"""
