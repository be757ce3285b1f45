"""The crosscheck's random instances, as strategies."""

from hypothesis import strategies as st

import dnres
from dnres.crosscheck.drawing import random_document, restoration_document


def documents(**sizes):
    return st.integers(0, 10**6).map(lambda seed: random_document(seed, **sizes))


def restoration_documents(**sizes):
    return st.integers(0, 10**6).map(lambda seed: restoration_document(seed, **sizes))


def restoration_instances(**sizes):
    return restoration_documents(**sizes).map(dnres.load)


def any_instances(**sizes):
    """Of either format."""
    return st.one_of(restoration_instances(**sizes), instances(**sizes))


def instances(**sizes):
    return documents(**sizes).map(dnres.load)
