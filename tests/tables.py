"""Reading tables of samples for a model with a few plain names."""

from sweep.model.language import names
from sweep.study.samples import samples_for
from sweep.study.tables.columns import Vocabulary


def listed_samples(spec, quantities=("a", "b", "β", "A", "count", "file")):
    return samples_for(spec, Vocabulary(quantities, {"t"}, set(), names.split))


def values_of(listed):
    return {name: column.tolist() for name, column in listed.take(0, listed.count).items()}


def labels_of(listed):
    return {label.title: label.texts.tolist() for label in listed.labels}
