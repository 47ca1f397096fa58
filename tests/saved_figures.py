import numpy as np

import pyboomss as pb

_ROWS = {"x1": [0.5, -1.0], "x2": [1.0, -1.0]}
_PRICES = {"price.low": [0.0, 1.0], "price.middle": [1.0, 0.5], "price.high": [-1.0, 0.0]}
_OF_R_ALONE = (pb.BayesNnetResults, pb.ShrinkageRegressionResults, pb.NestedRegressionResults)


def figures(result):
    """The numbers that a saved result must give again, and how far each may be off.

    What was stored, and what follows from it, is exact. A fit's intervals are simulated anew.
    """
    simulated = {}
    if isinstance(result, pb.SpikeSlabARResults):
        forecast = result.forecast(3, intervals="posterior")
        # Under a transform, what was called the mean is the median.
        if result.summary().facts.get("Transform"):
            forecast["mean"] = forecast["median"]
        forecast = forecast.drop(columns="median")
        parts = [result.params, result.ar_params, result.coefficients["inc_prob"].iloc[1:]]
        parts += [forecast, result.beta.std(), result.resid[-3:]]
        # Four standard errors of the difference of two 2.5% quantiles, from 4,000 paths each.
        sd = (forecast["hi-95"] - forecast["lo-95"]) / 3.92
        simulated[3] = np.outer(4 * np.sqrt(2) * 0.042 * sd, forecast.columns != "mean")
        if hasattr(result, "choices"):
            # Earlier releases averaged the members' quantiles. Their mixture is a little wider.
            simulated[3] = np.outer(sd, np.where(forecast.columns == "mean", 0.2, 0.8))
        if result.outcome != "continuous":  # whose mean is simulated too, and whose bounds jump
            simulated[3] = np.outer(sd, np.where(forecast.columns == "mean", 0.1, 0.8))
    elif isinstance(result, pb.LmSpikeResults):
        parts = [result.coefficients, result.tail_thickness.mean(), result.predict(_ROWS)]
    elif isinstance(result, pb.GlmSpikeResults):
        parts = [result.coefficients, result.deviance_r2, result.predict(_ROWS), result.resid[:3]]
    elif isinstance(result, pb.MlmSpikeResults):
        parts = [result.coefficients, result.log_likelihood, result.predict(_ROWS | _PRICES)]
    elif isinstance(result, _OF_R_ALONE):
        parts = [result.sigma, result.predict(_ROWS | {"half": ["a", "b"]}), result.resid[:3]]
    elif isinstance(result, pb.ImpactResults):
        parts = [result.table, result.placebos, result.detectable, result.fit.choices["weight"]]
    elif isinstance(result, pb.StaggeredImpactResults):
        parts = [result.table, result.by_step, result.weights, result.p_value]
    elif isinstance(result, pb.ExactPosterior):
        parts = [result.inclusion_probabilities, result.params]
    elif isinstance(result, pb.BackendComparison):
        parts = [result.table[["r", "numpy", "exact"]]]
    else:
        centre = "median" if "median" in result.forecasts else "mean"
        parts = [result.forecasts[[centre, "lo-95", "hi-80"]]]
    slack = [simulated.get(i, np.zeros(np.size(part))) for i, part in enumerate(parts)]
    return [np.concatenate([np.ravel(part) for part in each]) for each in (parts, slack)]
