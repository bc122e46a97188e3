"""Sentence embeddings of WordNet's definitions of nouns, from six of its lexicographers' categories.

vectors.py WORDNET OUT.npy

WORDNET is the folder that has WordNet 3.0's `data.noun`. Each row's topic goes to OUT.txt.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from tokenizers import Tokenizer

# all-MiniLM-L6-v2 in the ONNX format, which needs no PyTorch.
MODEL = "Xenova/all-MiniLM-L6-v2"
# Each topic's number among WordNet's lexicographer files, and how many of its definitions are drawn.
TOPICS = {
    "animal": ("05", 450),
    "body": ("08", 300),
    "feeling": ("12", 220),
    "food": ("13", 400),
    "plant": ("20", 450),
    "substance": ("27", 350),
}


def definitions(wordnet: Path, category: str) -> list[str]:
    """Those of one category, without their examples."""
    lines = (wordnet / "data.noun").read_text().splitlines()
    glosses = (line.partition(" | ")[2] for line in lines if line[0] != " " and line.split()[1] == category)
    return sorted({gloss.partition('; "')[0].strip() for gloss in glosses})


def embedded(texts: list[str]) -> NDArray[Any]:
    """The mean of each text's token vectors, at unit length."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    vectors = []
    for tokens in map(tokenizer.encode, texts):
        ids = np.array([tokens.ids[: sum(tokens.attention_mask)]])
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        vectors.append(session.run(None, inputs)[0][0].mean(axis=0))
    return np.array([vector / np.linalg.norm(vector) for vector in vectors])


def main() -> None:
    wordnet, out = map(Path, sys.argv[1:])
    rng = np.random.default_rng(1)
    drawn = [
        (topic, str(text))
        for topic, (category, count) in TOPICS.items()
        for text in rng.choice(definitions(wordnet, category), count, replace=False)
    ]
    np.save(out, embedded([text for _, text in drawn]).astype(np.float16))
    out.with_suffix(".txt").write_text("".join(f"{topic}\n" for topic, _ in drawn))


if __name__ == "__main__":
    main()
