import pytest

from dnres.study.greedy_cut import Effort, _saves_nodes
from dnres.study.section import Claim


@pytest.mark.parametrize(
    ("without", "cut", "verdict"),
    [
        ([21] + [1] * 19, [3] + [1] * 19, "not testable here"),
        ([9] * 4, [3] * 4, "holds"),
        ([9] * 4, [9] * 4, "does not hold"),
    ],
)
def test_the_greedy_cut_is_judged_only_where_milps_branch(without, cut, verdict):
    efforts = ([Effort(nodes, 0, 0) for nodes in counts] for counts in (without, cut))
    assert Claim("", _saves_nodes(*efforts), "").verdict == verdict
