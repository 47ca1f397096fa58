"""The file format: every record that a file may hold, and its fields.

Classes say with `stored` how they map to these, and may change as they like. A change here needs a
new `FORMAT_VERSION`, and a step in `_upgrades`.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pyboomss.errors import InputError

FORMAT_VERSION = 11

_PRIOR = """expected_r2 prior_df expected_model_size optional_coefficient_estimate
    prior_inclusion_probabilities sigma_upper_limit mean_y sdy max_flips"""
_ZELLNER = f"{_PRIOR} prior_information_weight diagonal_shrinkage"
_INDEPENDENT = f"{_PRIOR} prior_beta_sd sdx scale_by_residual_variance"
_GLM = """expected_model_size optional_coefficient_estimate prior_inclusion_probabilities max_flips
    prior_information_weight diagonal_shrinkage"""
_DIRECT = """coefficient_mean coefficient_precision expected_model_size
    prior_inclusion_probabilities max_flips"""
_MATRIX = """response columns index rows offered levels formula notes intercept sizes classes
    centres"""
_OF_R = "matrix columns draws settings versions"
_MANY = "target plan futures results errors versions auto sharing"
SCHEMA = {
    # The results
    "SpikeSlabARResults": "average notes versions choice attrs",
    "BacktestResults": """target transform plan schedule futures tables crps mase_scales inclusion
        ar_inclusion selected notes versions data_checks cure spacing season choice outcome""",
    "LmSpikeResults": "matrix prior settings thin draws versions",
    "GlmSpikeResults": "matrix prior settings thin draws versions",
    "MlmSpikeResults": "matrix prior settings thin draws versions",
    "BayesNnetResults": f"{_OF_R} data",
    "ShrinkageRegressionResults": f"{_OF_R} groups",
    "NestedRegressionResults": f"{_OF_R} groups row_groups group_column priors",
    "ExactPosterior": "inclusion_probabilities params sd residual_sd models probabilities notes",
    "BackendComparison": "response stages settings notes versions",
    "ImpactResults": """fit table counterfactual pointwise cumulative placebos independent_placebos
        p_value detectable notes synthetic""",
    "Synthetic": "weights before details",
    "StaggeredImpactResults": "results table by_step p_value notes",
    "ManyBacktestResults": _MANY,
    "ManyForecastResults": f"{_MANY} totals",
    "ManyFitResults": _MANY,
    "ManySimulationResults": _MANY,
    # The data, and what is on offer
    "Setup": "history candidates ar_lags standardize offer strides states pooled",
    "History": """treatment calendar times period names levels y values observed first last learned
        seasons notes ended given_cycle delays unfinished ignored left_out given_sizes""",
    "Treatment": "transform missing max_gap season_length longest_fill bounds outcome rounded",
    "Outcome": "kind size_name size",
    "Link": "name",
    "Transform": "name",
    "FlooredLog": "name floor",
    "SignedRoot": "name",
    "Calendar": """kind step clock day month spacing aggregate reach own_period week holidays
        longest_holiday weekends dated held first_month""",
    "Candidates": "terms fixed volatility searched",
    "Offer": "recipes auto causal fixed signs",
    "Memory": "of half_lives",
    "Season": "harmonics period weekdays",
    "Ramps": "of knots",
    "Interaction": "driver state",
    "Recharge": "rain evap temp freezing",
    "Holidays": "country subdivision",
    "Step": "at",
    "TrendRecipe": "start end",
    "Lag": "input lag",
    "Past": "input lag",
    "Change": "of",
    "Smoothed": "of half_life span initial",
    "Ramp": "of start end label",
    "Product": "of state",
    "Blend": "terms weights intercept",
    "Spread": "terms",
    "Volatility": "terms weights intercept",
    "Harmonic": "period label order sine",
    "Weekdays": "days name",
    "Days": "days name",
    "Jump": "at name",
    "Slope": "start end unit name",
    "Snow": "rain temp freezing melt label",
    "Thaw": "snow",
    "Soil": "water evap demand capacity label",
    "Drainage": "soil",
    "Common": "clock path slope periods amplitudes variances name",
    "Level": "",
    "Trend": "damping drift",
    "SeasonState": "period harmonics drift",
    "Noise": "",
    "ModelMatrix": _MATRIX,
    "ChoiceMatrix": f"{_MATRIX} choice choice_columns choice_formula separator",
    "Formula": "text data_columns factors transforms contrasts",
    # What series learn from each other
    "Sharing": "pool alone",
    "Pool": "purpose shared indices coefficients parameters",
    "Pooled": """calendar steps outcome takes_log spreads siblings movement terms coefficients
        parameters noise""",
    "Spreads": "goal log_sd proportional",
    "Normal": "mean sd chance",
    "Mixture": "sums of_logs",
    "Indices": "clock sums of_counts step cycles",
    "Movement": "clock indices step cycles",
    # What was asked for
    "Plan": """settings method prior ar_prior threshold ar_threshold many_terms learned_prior
        whitened added_level""",
    "Settings": "backend niter burn chains seed precision max_niter model_options family tuning",
    "Tuning": """initial_value nthreads clt_threshold mh_chunk_size proposal_df rwm_scale_factor
        sampler_weights proposal_weights""",
    "Schedule": "h cutoffs input_size refit warm_start known levels intervals",
    "Gaussian": "",
    "Student": "",
    "Logit": "",
    "Probit": "",
    "Poisson": "",
    "Quantile": "quantile scale",
    "Multinomial": "classes subject_columns",
    "MultinomialLogitSpikeSlabPrior": """expected_subject_model_size expected_choice_model_size
        max_flips""",
    "SpikeSlabGlmPrior": f"{_GLM} weight mean_on_natural_scale",
    "SpikeSlabGlmPriorDirect": _DIRECT,
    "SpikeSlabPriorDirect": f"{_DIRECT} sigma_guess prior_df sigma_upper_limit",
    "MvnPrior": "mean variance",
    "InverseWishartPrior": "variance_guess variance_guess_weight",
    "SdPrior": "sigma_guess sample_size upper_limit",
    "LogitZellnerPrior": f"{_GLM} prior_success_probability",
    "PoissonZellnerPrior": f"{_GLM} prior_event_rate",
    "SpikeSlabPrior": _ZELLNER,
    "IndependentSpikeSlabPrior": _INDEPENDENT,
    "StudentSpikeSlabPrior": f"{_ZELLNER} degrees_of_freedom_prior",
    "StudentIndependentSpikeSlabPrior": f"{_INDEPENDENT} degrees_of_freedom_prior",
    "UniformPrior": "lo hi",
    "GammaPrior": "a b",
    "SsvsOptions": """adaptive_cutoff adaptive_step_size target_acceptance_rate
        correlation_swap_threshold""",
    "OdaOptions": "fallback_probability eigenvalue_fudge_factor",
    # What was found
    "Draws": "used values sigma tail_thickness batches r_seeds",
    "Estimate": """draws ar_draws params ar_params selected ar_selected active thresholds thins
        averages widening refitted state_draws first_row dispersion""",
    "Choice": "table sentence judgement",
    "Judgement": "scores trusted reason",
    "Average": "members weights h known calibration",
    "Member": "setup plan estimate appended",
    "Calibration": "factors",
    "Paths": "draws mean shares",
    "Outcomes": "forecasts inclusion ar_inclusion selected active refitted",
    "SeriesForecast": """forecasts naive inclusion_probabilities params selected checks notes scores
        observed inputs""",
    "ComparedStage": "name nobs judged thins",
}

T = TypeVar("T", bound=type)
_CLASSES: dict[str, type] = {}
_ATTRIBUTES: dict[type, tuple[str, dict[str, str]]] = {}


class Record(NamedTuple):
    name: str
    fields: dict[str, Any]


def stored(name: str, /, **renamed: str) -> Callable[[T], T]:
    """Store a dataclass as the record `name`.

    A field is the attribute of its name, with or without an underscore, unless `renamed` differs.
    """

    def register(kind: T) -> T:
        own = {
            field.name.lstrip("_"): field.name for field in dataclasses.fields(kind) if field.init
        }
        attributes = {
            field: renamed.get(field) or own.get(field, "") for field in SCHEMA[name].split()
        }
        if set(attributes.values()) != set(own.values()):
            raise TypeError(f"The fields of {kind.__name__} do not map to the record {name}.")
        _CLASSES[name], _ATTRIBUTES[kind] = kind, (name, attributes)
        return kind

    return register


def to_record(value: object) -> Record | None:
    name, attributes = _ATTRIBUTES.get(type(value), ("", {}))
    fields = {field: getattr(value, attribute) for field, attribute in attributes.items()}
    return Record(name, fields) if name else None


def from_record(record: Record) -> object:
    if record.name not in _CLASSES:
        raise unknown(f"the record {record.name!r:.80}")
    attributes = _ATTRIBUTES[_CLASSES[record.name]][1]
    if extra := [field for field in record.fields if field not in attributes]:
        raise unknown(f"the field {extra[0]!r:.80} of {record.name}")
    return _CLASSES[record.name](**{own: record.fields[field] for field, own in attributes.items()})


def map_records(value: Any, change: Callable[[Record], object]) -> Any:
    """`value` with each of its records changed, the innermost first."""
    if isinstance(value, Record):
        return change(Record(value.name, map_records(value.fields, change)))
    if isinstance(value, dict):
        return {key: map_records(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map_records(item, change) for item in value)
    return value


def unknown(what: str) -> InputError:
    return InputError(
        f"it holds {what}, which is unknown here. "
        "It is another kind of file, or needs a later version of pyboomss."
    )
