"""The largest input accepted. The IEEE 8500-node feeder reduces to 4,875 lines."""

MAX_RECORDS = {
    "lines": 100_000,
    "ties": 1_000,
    "nodes": 100_001,
    "loads": 100_000,
    "sites": 100_000,
    "ders": 50,
    "scenarios": 100_000,
    "crew_changes": 100_000,
}
MAX_PERIODS = 100_000
MAX_WORK = 10_000
# A result lists every period of every scenario.
MAX_SCENARIO_PERIODS = 5_000_000
# Beyond these, rounding would swamp the tolerances behind `optimal`.
MAX_COST = 1e12
MAX_PER_UNIT = 1e6
