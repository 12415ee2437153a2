"""Turns a batch of texts into one of points. It needs no stream, so the service does it outside a stream's turn."""

import unicodedata

import numpy as np

from driftmeans.arrays import read_only
from driftmeans.batch import Batch, Reading
from driftmeans.text.model import load
from driftmeans.text.words import read_words, sketch

WORDS = "words"
"""Stands for the model, if there is none."""
_LONGEST = 4_000
"""The characters of a text that are read. The model stops well before."""


def read(batch: Batch, model_name: str | None, embeds: bool = True) -> Batch:
    """A batch of points is given back as it is. One of blank texts alone needs no model."""
    if batch.texts is None:
        return batch
    texts = [text.lstrip()[:_LONGEST].rstrip() for text in batch.texts]
    rows = np.array([row for row, text in enumerate(texts) if not _is_blank(text)], np.int64)
    texts = [texts[row] for row in rows]
    reading = Reading(rows, texts, *read_words(texts))
    if texts and not embeds:
        reading = reading._replace(model=WORDS)
        batch = batch._replace(points=read_only(sketch(reading.words, len(texts))))
    elif texts:
        model = load(model_name)
        reading = reading._replace(model=model.identity, baseline=model.baseline)
        batch = batch._replace(points=read_only(model.embed(texts)))
    return batch._replace(weights=read_only(batch.weights[rows]), reading=reading)


def _is_blank(text: str) -> bool:
    """Only spaces, and characters that do not show."""
    return all(unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cc", "Cf") for character in text)
