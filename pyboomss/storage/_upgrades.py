"""From each earlier format to the next. A step sees one record, whose parts it has seen before."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._limits import R_INTEGER_LIMIT
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import WHOLE_FUTURE
from pyboomss.storage._schema import FORMAT_VERSION, Record, map_records

# Format 1 had no flag for a fit that takes prices: these words stood among its notes.
_RETURNS_NOTE_OF_1 = "Every column was turned from prices into log returns."
_OPERATORS_OF_6 = re.compile(r"""`(?:[^`\\]|\\.)+`|"[^"]*"|'[^']*'|%in%|%/%|%%""")
_AS_PYTHON = {"%%": "%", "%/%": "//"}
_TUNING_OF_7 = """initial_value nthreads clt_threshold mh_chunk_size proposal_df rwm_scale_factor
    sampler_weights proposal_weights"""


def upgrade(content: Any, version: int) -> Any:
    for old in range(version, FORMAT_VERSION):
        content = map_records(content, _STEPS[old])
        if old in _CHECKPOINT_STEPS and isinstance(content, dict) and "blocks" in content:
            content = _CHECKPOINT_STEPS[old](content)
    return content


def _from_1(record: Record) -> object:
    name = record.name
    renamed = {"effort": "thin", "efforts": "thins"}
    fields = {renamed.get(key, key.lstrip("_")): value for key, value in record.fields.items()}
    match name:
        case "Calendar":  # so that later data are aligned as the fit's were
            fields |= {"spacing": 0, "own_period": None, "dated": (), "held": None}
            fields |= {"week": "1111100", "holidays": (), "longest_holiday": 7}
        case "Estimate":
            fields |= {"widening": 1.0, "refitted": (False, False)}
        case "Outcomes":
            fields["refitted"] = np.zeros(len(fields["mean"]), dtype=bool)
        case "Backtest":
            joint = ", or use method='joint'" * (fields["plan"].fields["method"] != "joint")
            fields |= {"data_checks": [], "cure": f"Offer target_lags{joint}.", "spacing": 0}
        case "Candidates":
            terms = [
                Record("Lag", {"input": label.removesuffix(f".L{lag}" if lag else ""), "lag": lag})
                for label, lag in zip(fields["names"], fields["lags"].tolist(), strict=True)
            ]
            fields = {"terms": terms, "fixed": fields["fixed"]}
        case "Spec":  # a checkpoint holds these parts of a Setup without its data
            offer = {key: fields.pop(key) for key in ("candidates", "ar_lags", "standardize")}
            return offer | {"treatment": Record("Treatment", fields)}
        case "History":
            offer = fields.pop("spec")
            history = Record(name, fields | {"treatment": offer.pop("treatment")})
            name, fields = "Setup", offer | {"history": history, "offer": None, "strides": (1,)}
        case "Plan" | "RegressionFit" | "BackendComparison":
            fields |= {"many_terms": False, "learned_prior": False} if name == "Plan" else {}
            if "prior" in fields:
                student = fields["prior"].name.startswith("Student")
            else:
                student = len(fields["stages"][0].fields["judged"].query("quantity == 'noise'")) > 1
            fields["settings"].fields["family"] = Record("Student" if student else "Gaussian", {})
        case "ForecasterFit":
            fields["setup"] = fields.pop("history")
            fields["estimate"].fields["averages"] = fields["plan"].fields["method"] == "joint"
            fields["attrs"] = {"log_returns": True} if _RETURNS_NOTE_OF_1 in fields["notes"] else {}
        case _ if name.endswith("Results"):  # each was a wrapper round one record
            (inner,) = fields.values()
            fields = inner.fields
    return Record(name, fields)


def _from_2(record: Record) -> object:
    added = {"Candidates": ["volatility"], "ModelMatrix": ["sizes", "classes"]}
    return Record(record.name, record.fields | dict.fromkeys(added.get(record.name, [])))


def _from_3(record: Record) -> object:
    """R's seeds were not stored, as a rule gave them. `to_r_script` must still use those."""
    fields = record.fields
    match record.name:
        case "Draws":
            fields["r_seeds"] = ()
        case "LmSpikeResults" | "GlmSpikeResults":
            settings = fields["settings"].fields
            fields["draws"].fields["r_seeds"] = _r_seeds_of_3(settings, settings["seed"])
        case "SpikeSlabARResults":
            settings = fields["plan"].fields["settings"].fields
            estimate = fields["estimate"].fields
            second_seed = derive_seed(settings["seed"], Stream.SECOND_STAGE)
            estimate["draws"].fields["r_seeds"] = _r_seeds_of_3(settings, settings["seed"])
            estimate["ar_draws"].fields["r_seeds"] = _r_seeds_of_3(settings, second_seed)
    return record


def _r_seeds_of_3(settings: dict[str, Any], seed: int) -> tuple[int, ...]:
    if settings["backend"] != "r":
        return ()
    seeds = [derive_seed(seed, Stream.CHAINS, chain) for chain in range(settings["chains"])]
    if seed < R_INTEGER_LIMIT:
        seeds[0] = seed
    return tuple(seeds)


def _from_4(record: Record) -> object:
    added: dict[str, dict[str, Any]] = {
        "Setup": {"states": ()},
        "Estimate": {"state_draws": None, "first_row": 0},
    }
    return Record(record.name, record.fields | added.get(record.name, {}))


def _from_5(record: Record) -> object:
    fields = record.fields
    match record.name:
        case "History":
            fields |= {"given_cycle": None, "delays": {}, "unfinished": {}}
        case "BacktestResults":
            fields |= {"season": 1, "choice": None}
        case "SpikeSlabARResults":
            fields |= {"choice": None, "average": None}
        case "ManyBacktestResults" | "ManyForecastResults":
            fields["auto"] = False
        case "SeriesForecast":
            fields |= {"scores": {}, "observed": None}
        case "Candidates":
            fields["searched"] = {}
        case "Offer":
            fields["signs"] = {}
        case "Schedule":
            fields["known"] = fields["known"].astype(np.int64) * WHOLE_FUTURE
    return record


def _from_6(record: Record) -> object:
    fields = record.fields
    match record.name:
        case "Settings":
            fields["tuning"] = Record("Tuning", dict.fromkeys(_TUNING_OF_7.split()))
        case "Calendar":
            fields["first_month"] = 0
        case "Treatment":
            fields["longest_fill"] = None
        case "Formula":
            # Its %% and %/% bound as loosely as * does. Python's spellings of them still do.
            text = _OPERATORS_OF_6.sub(
                lambda match: _AS_PYTHON.get(match[0], match[0]), fields["text"]
            )
            fields |= {"text": text, "contrasts": {}}
    return record


def _from_7(record: Record) -> object:
    added: dict[str, dict[str, Any]] = {
        "ModelMatrix": {"centres": None},
        "ChoiceMatrix": {"centres": None},
        "ExactPosterior": {"notes": []},
        "History": {"ignored": (), "left_out": ()},
        "Plan": {"whitened": False, "added_level": False},
        "Treatment": {"bounds": None},
    }
    fields = record.fields | added.get(record.name, {})
    if "choice" in fields and record.name.endswith("Results") and fields["choice"] is None:
        untested = Record("Judgement", {"scores": {}, "trusted": None, "reason": ""})
        fields["choice"] = Record(
            "Choice", {"table": pd.DataFrame(), "sentence": "", "judgement": untested}
        )
    if record.name == "Calibration":  # it had the levels 80 and 95, and now also 50 and 99
        fields = {"factors": fields["factors"].repeat(2, axis=1)}
    if record.name == "SpikeSlabARResults":
        own = {name: fields.pop(name) for name in ("setup", "plan", "estimate")}
        average: dict[str, Any] = {"own_weight": 1.0, "others": (), "h": 5, "known": "all"}
        average = fields["average"].fields if fields["average"] else average | {"calibration": None}
        others = [member.fields for member in average.pop("others")]
        weights = (average.pop("own_weight"), *(member.pop("weight") for member in others))
        appended = {"appended": fields.pop("appended")}
        members = tuple(Record("Member", member | appended) for member in [own, *others])
        fields["average"] = Record("Average", average | {"members": members, "weights": weights})
    return Record(record.name, fields)


def _checkpoint_from_7(content: dict[str, Any]) -> dict[str, Any]:
    """A block had a median and bounds, where it now has quantiles."""
    model, plan, schedule = content["settings"]
    model = {"strides": (1,), "states": (), "signs": {}, "models": []} | model
    content = content | {"settings": [model, plan, schedule]}
    levels = schedule.fields["levels"]

    def paths(mean: np.ndarray, quantiles: np.ndarray, levels: list[float]) -> Record:
        tails = (100 - np.array(sorted({0, *levels}), dtype=float)) / 200
        shares = np.r_[tails[:0:-1], 1 - tails]
        return Record("Paths", {"draws": quantiles, "mean": mean, "shares": shares})

    def outcomes(old: Record, levels: list[float]) -> Record:
        fields = dict(old.fields)
        mean, bounds, _ = (fields.pop(name) for name in ("mean", "bounds", "crps"))
        quantiles = np.concatenate([bounds[..., ::-1, 0], mean[..., None], bounds[..., 1]], axis=-1)
        return Record("Outcomes", fields | {"forecasts": paths(mean, quantiles, levels)})

    if not model["models"]:
        # Without bounds a block holds no distribution. It is worked out again, to the same means.
        blocks = content["blocks"].items() if levels else ()
        return content | {"blocks": {number: outcomes(old, levels) for number, old in blocks}}

    # The automatic model's blocks were by place among the models still running.
    running = [each for each in model["models"] if isinstance(each, int)]
    model["models"] = model["models"][: -len(running)]
    levels = [*range(0, 100, 8), 80, 95, 99, *levels]
    for number in sorted(content["blocks"]):
        block = dict(zip(running, content["blocks"][number], strict=True))
        running = [place for place, each in block.items() if not isinstance(each, str)]
        for place in running:
            mean, quantiles, candidates, own = block[place]
            block[place] = (paths(mean, quantiles, levels), candidates, outcomes(own, []))
        content["blocks"][number] = block
    return content


def _from_8(record: Record) -> object:
    added = {"drift": True} if record.name == "Trend" else {}
    return Record(record.name, record.fields | added)


def _checkpoint_from_8(content: dict[str, Any]) -> dict[str, Any]:
    """A candidate model now says whether it takes a root."""
    model = content["settings"][0]
    model["models"] = [(*each, False) for each in model["models"]]
    return content


def _from_9(record: Record) -> object:
    added: dict[str, dict[str, Any]] = {
        "Treatment": {"outcome": None, "rounded": False},
        "History": {"given_sizes": None},
        "Estimate": {"dispersion": None},
        "BacktestResults": {"outcome": None},
    }
    return Record(record.name, record.fields | added.get(record.name, {}))


def _from_10(record: Record) -> object:
    added: dict[str, dict[str, Any]] = {
        "Setup": {"pooled": None},
        "ImpactResults": {"synthetic": None},
        "ManyForecastResults": {"totals": None},
        "SeriesForecast": {"inputs": None},
    }
    if record.name.startswith("Many"):
        record = Record(record.name, record.fields | {"sharing": None})
    return Record(record.name, record.fields | added.get(record.name, {}))


def _checkpoint_from_10(content: dict[str, Any]) -> dict[str, Any]:
    content["settings"][0]["pool"] = None
    return content


_STEPS = {
    1: _from_1,
    2: _from_2,
    3: _from_3,
    4: _from_4,
    5: _from_5,
    6: _from_6,
    7: _from_7,
    8: _from_8,
    9: _from_9,
    10: _from_10,
}
_CHECKPOINT_STEPS = {7: _checkpoint_from_7, 8: _checkpoint_from_8, 10: _checkpoint_from_10}
