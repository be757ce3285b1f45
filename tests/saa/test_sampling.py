import math
from collections import Counter

import pytest

import dnres
from dnres.errors import InputError
from dnres.instance.sampling import sample
from tests.saa.truth import LINES, document

SCHEMES = ["monte-carlo", "latin-hypercube"]
CHANCES = {f"L{node}": chance for _, node, chance in LINES[1:]}


@pytest.fixture(scope="module")
def feeder():
    return dnres.load(document())


def failures(instance, together=1):
    counts = Counter()
    for scenario in instance.scenarios:
        for first in range(len(scenario.failed) - together + 1):
            counts[scenario.failed[first : first + together]] += scenario.weight
    return counts


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_seed_alone_decides(feeder, scheme):
    reordered = dnres.load({**document(), "lines": document()["lines"][::-1]})
    assert sample(feeder, 30, 1, scheme).scenarios == sample(reordered, 30, 1, scheme).scenarios
    assert sample(feeder, 30, 1, scheme).scenarios != sample(feeder, 30, 2, scheme).scenarios


@pytest.mark.parametrize("scheme", SCHEMES)
def test_repeats_become_weights(feeder, scheme):
    scenarios = sample(feeder, 500, 0, scheme).scenarios
    assert len({scenario.failed for scenario in scenarios}) == len(scenarios) <= 2 ** len(CHANCES)
    assert sum(scenario.weight for scenario in scenarios) == 500


@pytest.mark.parametrize("scheme", SCHEMES)
def test_lines_fail_independently_at_their_rates(feeder, scheme):
    count = 20_000
    drawn = sample(feeder, count, 0, scheme)
    seen = failures(drawn) + failures(drawn, together=2)
    for lines in [*((line,) for line in CHANCES), ("L2", "L3"), ("L5", "L6")]:
        chance = math.prod(CHANCES[line] for line in lines)
        assert seen[lines] == pytest.approx(count * chance, abs=4 * math.sqrt(count * chance * (1 - chance)))


def test_a_latin_hypercube_fails_each_line_its_exact_share(feeder):
    seen = failures(sample(feeder, 20, 3, "latin-hypercube"))
    assert seen == {(line,): round(20 * chance) for line, chance in CHANCES.items()}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_certain_and_impossible_failures(scheme):
    lines = [{**line, "failure_probability": int(line["id"] == "L3")} for line in document()["lines"]]
    [only] = sample(dnres.load({**document(), "lines": lines}), 50, 0, scheme).scenarios
    assert (only.failed, only.weight) == (("L3",), 50)


def test_missing_probabilities_name_the_lines_and_the_remedy():
    with pytest.raises(InputError, match=r"'1-2'.*dnres storm"):
        sample(dnres.load("example4"), 5)
