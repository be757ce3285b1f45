from dnres.harness.conformance import MethodConformance


class TestStepwise(MethodConformance):
    method = "stepwise"
