"""Prints VIPBench's statistics as SciPy and scikit-learn find them: DATA_FOLDER RESULT_JSON.

Of the result, only the folds and the names of the models are used.
"""
import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import r2_score, roc_auc_score, roc_curve

data, result = Path(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text())
rng = np.random.default_rng(0)
speakers = pd.read_csv(data / "speakers.csv").set_index("id")
pairs = pd.read_csv(data / "stimuli.csv").join(speakers, on="reference")
responses = pd.read_csv(data / "participant_responses.csv")
P = (pairs.same_vote / pairs.num_response).to_numpy()
y = (P > 0.5).astype(int)
real = pairs.stimuli_type.isin([1, 2, 4]).to_numpy()
everything = np.ones(len(P), bool)


def listeners():
    users = responses.user_id.unique()
    at = pd.Index(pairs.id).get_indexer(responses.stimuli_id)
    halves = []
    for _ in range(100):
        first = responses.user_id.isin(rng.permutation(users)[: len(users) // 2]).to_numpy()
        with np.errstate(invalid="ignore"):
            a, b = (np.bincount(at, responses.answer * h) / np.bincount(at, h) for h in (first, ~first))
        both = ~np.isnan(a + b)
        halves.append(stats.pearsonr(a[both], b[both]).statistic)
    others = (pairs.same_vote.to_numpy()[at] - responses.answer) / (pairs.num_response.to_numpy()[at] - 1)
    counted = (others != 0.5) & (responses.groupby("user_id").answer.transform("size") >= 10)
    sides = ((others > 0.5) == responses.answer)[counted].groupby(responses.user_id).mean()
    return {"ceiling": 2 * np.mean(halves) / (1 + np.mean(halves)), "accuracy": sides.mean()}


def layers_of(name):
    arrays = {key: np.atleast_2d(value).astype(float) for key, value in np.load(data / f"embeddings/{name}.npz").items()}
    a, b = (np.stack([arrays[key] for key in keys]) for keys in (pairs.reference + "R", pairs.id))
    return ((a * b).sum(-1) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1)).T


def platt(c, labels):
    """Platt's softened labels, as two weighted copies of each point."""
    soft = np.where(labels, (labels.sum() + 1) / (labels.sum() + 2), 1 / ((1 - labels).sum() + 2))
    model = LogisticRegression(C=1e12, tol=1e-12, solver="newton-cholesky")
    return model.fit(np.r_[c, c][:, None], np.repeat([1, 0], len(c)), sample_weight=np.r_[soft, 1 - soft])


def ece(predicted, observed):
    bins = np.array_split(np.argsort(predicted, kind="stable"), 10)
    return sum(len(b) * abs(predicted[b].mean() - observed[b].mean()) for b in bins) / len(predicted)


def majority(c, p, part):
    untied = part & (P != 0.5)
    auc = roc_auc_score(y[untied], c[untied]) if len(set(y[untied])) == 2 else None
    return {"auc": auc, "ece": ece(p[part], y[part])}


def similarity(c):
    frame = pairs.assign(P=P, c=c)[pairs.stimuli_type.isin([4, 5])]
    directed = frame.groupby(["reference", "comparison"])[["P", "c"]].mean()
    symmetric = directed.groupby([" ".join(sorted(key)) for key in directed.index]).mean()
    return {
        name: {"entries": len(d), "spearman": stats.spearmanr((1 - d.P).round(12), 1 - d.c).statistic}
        for name, d in {"directed": directed, "symmetric": symmetric}.items()
    }


def transfer(c):
    fits = [LinearRegression().fit(c[part, None], P[part]) for part in (real, ~real)]
    r2, oracle = (r2_score(P[~real], fit.predict(c[~real, None])) for fit in fits)
    return {"r2": r2, "oracleR2": oracle, "gap": oracle - r2, "slopeRatio": fits[0].coef_[0] / fits[1].coef_[0]}


def transfer_interval(c):
    own = list(pairs.groupby("reference").indices.values())
    draws = []
    for _ in range(1000):
        at = np.concatenate([own[i] for i in rng.integers(len(own), size=len(own))])
        a, b = at[real[at]], at[~real[at]]
        line = np.polyfit(c[a], P[a], 1)
        draws.append(1 - np.mean((np.polyval(line, c[b]) - P[b]) ** 2) / P[b].var())
    return np.percentile(draws, [2.5, 97.5]).tolist()


def interval(statistic, *samples):
    found = stats.bootstrap(samples, statistic, paired=True, n_resamples=1000, batch=100, method="percentile", rng=rng)
    return list(found.confidence_interval)


def r(c, rates, axis=-1):
    return stats.pearsonr(c, rates, axis=axis).statistic


def study(name):
    layers, c, p, chosen = layers_of(name), np.zeros(len(P)), np.zeros(len(P)), []
    for fold in result["folds"]:
        held = pairs.reference.isin(fold).to_numpy()
        chosen.append(int(np.argmax([r(layer[~held], P[~held]) for layer in layers])))
        best = layers[chosen[-1]]
        c[held], p[held] = best[held], platt(best[~held], y[~held]).predict_proba(best[held, None])[:, 1]
    far, tar, _ = roc_curve(pairs.stimuli_type[real] != 4, c[real], drop_intermediate=False)
    exact = {
        "agreement": {"pearson": r(c, P), "spearman": stats.spearmanr(c, P).statistic},
        "majority": {**majority(c, p, everything), "rawEce": ece(c, P), "accuracy": np.mean(((p > 0.5) == y)[P != 0.5])},
        "similarity": similarity(c),
        "transfer": transfer(c),
        "eer": np.interp(0, far + tar - 1, far),
        "breakdowns": {
            by: [{"pearson": r(c[part], P[part]), **majority(c, p, part)} for part in parts(column)]
            for by, column in {"type": "stimuli_type", "group": "group", "gender": "gender", "age": "age"}.items()
        },
        **({"layers": {"chosen": chosen, "pearson": [r(layer, P) for layer in layers]}} if len(layers) > 1 else {}),
    }
    return c, exact, {"agreement": {"interval": interval(r, c, P)}, "transfer": {"intervals": {"r2": transfer_interval(c)}}}


def parts(column):
    return [(pairs[column] == value).to_numpy() for value in sorted(pairs[column].unique())]


cosines, exact, drawn = zip(*(study(model["name"]) for model in result["models"]))
gaps = [
    {"interval": interval(lambda a, b, rates, axis: r(a, rates, axis) - r(b, rates, axis), a, b, P)}
    for a, b in itertools.combinations(cosines, 2)
]
heard = listeners()
ps = [0.04, 0.001, 0.9, 0.03, 0.03, 0.2]
print(json.dumps({
    "exact": {"models": exact, "listeners": {"accuracy": heard["accuracy"]}},
    "drawn": {"models": drawn, "listeners": {"ceiling": heard["ceiling"]}, "differences": gaps},
    "discoveries": {"ps": ps, "adjusted": stats.false_discovery_control(ps).tolist()},
}))
