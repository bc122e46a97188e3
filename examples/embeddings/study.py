"""The case study of text embeddings: its tables and its figures.

study.py VECTORS.npy OUT_FOLDER
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mindiv
import numpy as np
from numpy.typing import NDArray
from scipy.stats import vonmises_fisher
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, roc_auc_score

Array = NDArray[Any]
SHARES = (0.0, 0.1, 0.25)
TUNINGS = np.linspace(0, 0.02, 11)
BLUE, RED, GREY = "#1f5fbf", "#d02828", "#999999"


def with_strays(vectors: Array, topics: Array, topic: str, share: float) -> tuple[Array, Array]:
    """One topic's rows and then this share of others, and whether each is a stray."""
    own, others = vectors[topics == topic], np.random.default_rng(1).permutation(vectors[topics != topic])
    rows = np.vstack([own, others[: round(len(own) * share / (1 - share))]])
    return rows, np.arange(len(rows)) >= len(own)


def degrees(one: Array, other: Array) -> float:
    return float(np.degrees(np.arccos(min(1, one @ other / np.linalg.norm(one) / np.linalg.norm(other)))))


def markdown(rows: list[list[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(rows[0]) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def measures(rows: Array, is_stray: Array) -> list[float]:
    fit = mindiv.fit(rows, "vmf", flag_rate=0.05)
    flagged, score = fit.outliers, fit.log_density()
    mean, clean = rows.mean(0, dtype=float), rows[~is_stray].mean(0, dtype=float)
    by_default = mindiv.fit(rows, "vmf").outliers
    own = [degrees(fit.params, clean), degrees(mean, clean), fit.efficiency, flagged[~is_stray].mean()]
    if not is_stray.any():
        return [*own, by_default.mean(), *[np.nan] * 4]
    areas = [roc_auc_score(is_stray, -values) for values in (score, rows @ mean)]
    return [*own, by_default[~is_stray].mean(), flagged[is_stray].mean(), by_default[is_stray].mean(), *areas]


def strays(vectors: Array, topics: Array) -> str:
    titles = {
        "The fit's direction from the clean mean": "{:.1f}°",
        "The plain mean from the clean mean": "{:.1f}°",
        "Efficiency": "{:.0%}",
        "Own rows flagged at a rate of 0.05": "{:.1%}",
        "Own rows flagged by default": "{:.1%}",
        "Strays flagged at a rate of 0.05": "{:.0%}",
        "Strays flagged by default": "{:.0%}",
        "Area under the ROC curve: log density": "{:.3f}",
        "Area under the ROC curve: cosine to the plain mean": "{:.3f}",
    }
    columns = [
        np.mean([measures(*with_strays(vectors, topics, topic, share)) for topic in np.unique(topics)], 0)
        for share in SHARES
    ]
    lines = [
        [title, *("" if np.isnan(value) else form.format(value) for value in values)]
        for (title, form), values in zip(titles.items(), np.transpose(columns), strict=True)
    ]
    return markdown([["Share of strays", *(f"{share:.0%}" for share in SHARES)], *lines])


def draw_strays(vectors: Array, topics: Array, path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    rows, is_stray = with_strays(vectors, topics, "food", 0.1)
    fit = mindiv.fit(rows, "vmf", flag_rate=0.05)
    logs, kappa = fit.log_density(), np.linalg.norm(fit.params)
    draws = vonmises_fisher(fit.params / kappa, kappa).rvs(len(rows), 1)
    bins = np.linspace(logs.min(), logs.max(), 45).tolist()
    left.hist(
        [logs[~is_stray], logs[is_stray]], bins, stacked=True, color=[GREY, RED], label=["food", "strays"]
    )
    left.hist(fit.log_density(draws), bins, histtype="step", color=BLUE, label="draws from the fit")
    left.axvline(logs[fit.outliers].max(), ymax=0.6, color="black", linestyle=":", label="flag rate 0.05")
    left.set(xlabel="log density", ylabel="rows")
    left.legend(frameon=False)
    for share, colour in zip(SHARES, (GREY, BLUE, RED), strict=True):
        rows, is_stray = with_strays(vectors, topics, "food", share)
        clean, chosen = rows[~is_stray].mean(0, dtype=float), mindiv.fit(rows, "vmf")
        angles = [degrees(mindiv.fit(rows, "vmf", tuning=tuning).params, clean) for tuning in TUNINGS]
        right.plot(TUNINGS, angles, color=colour, label=f"{share:.0%} strays")
        right.plot(chosen.tuning, degrees(chosen.params, clean), "o", color=colour)
    right.set(xlabel="γ", ylabel="degrees from the clean mean", xticks=TUNINGS[::5])
    right.legend(frameon=False)
    figure.savefig(path, metadata={"Date": None})


def clusters(vectors: Array, topics: Array, path: Path) -> str:
    labels = mindiv.fit(vectors, "vmf", components=6, shared="kappa").predict()
    found = {
        "A shared κ": labels,
        "A κ for each component": mindiv.fit(vectors, "vmf", components=6).predict(),
        'A shared κ, `components="auto"`': mindiv.fit(
            vectors, "vmf", components="auto", shared="kappa"
        ).predict(),
        "k-means, ten starts": KMeans(6, n_init=10, random_state=0).fit_predict(vectors.astype(np.float32)),
    }
    names = np.unique(topics)
    counts = np.array([np.bincount(labels[topics == name], minlength=6) for name in names])
    order = np.argsort(counts.argmax(0))
    figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
    axes.pcolormesh(np.arange(6), np.arange(6), counts[:, order], cmap="Blues", vmax=2 * counts.max())
    for (i, j), count in np.ndenumerate(counts[:, order]):
        axes.text(j, i, str(count), ha="center", va="center")
    axes.set(xlabel="component", xticks=range(6), xticklabels=order, yticks=range(6), yticklabels=names)
    axes.invert_yaxis()
    figure.savefig(path, metadata={"Date": None})
    lines = [
        [name, str(len(set(own))), f"{adjusted_rand_score(topics, own):.2f}"] for name, own in found.items()
    ]
    return markdown([["Clustering", "Clusters", "Adjusted Rand index"], *lines])


def main() -> None:
    source, out = map(Path, sys.argv[1:])
    vectors, topics = np.load(source), np.array(source.with_suffix(".txt").read_text().split())
    # Every fit here warns of the misfit that the study is about.
    warnings.simplefilter("ignore", mindiv.FitWarning)
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "mindiv"})
    (out / "embeddings-strays.md").write_text(strays(vectors, topics))
    draw_strays(vectors, topics, out / "embeddings-strays.svg")
    (out / "embeddings-topics.md").write_text(clusters(vectors, topics, out / "embeddings-topics.svg"))


if __name__ == "__main__":
    main()
