import numpy as np

import pyboomss as pb


def figures(result):
    """The numbers that a saved result must give again, in any later release."""
    if isinstance(result, pb.SpikeSlabARResults):
        parts = [result.params, result.ar_params, result.inclusion_probabilities]
        parts += [result.forecast(3), result.beta.std(), result.resid[-3:]]
    elif isinstance(result, pb.LmSpikeResults):
        parts = [result.coefficients, result.tail_thickness.mean()]
        parts.append(result.predict({"x1": [0.5, -1.0], "x2": [1.0, -1.0]}))
    elif isinstance(result, pb.ExactPosterior):
        parts = [result.inclusion_probabilities, result.params]
    elif isinstance(result, pb.BackendComparison):
        parts = [result.table[["r", "numpy", "exact"]]]
    else:
        parts = [result.forecasts[["mean", "lo-95", "hi-80"]]]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()
