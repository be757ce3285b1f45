from types import SimpleNamespace

import pytest

from dnres.export import extensive

BUILT = {}


@pytest.fixture(scope="module", autouse=True)
def build_each_model_once():
    """Building takes most of these tests' time, and nothing here changes a model."""
    build = extensive.Blueprint

    def remembered(instance, formulation, **options):
        key = (instance.content_hash, formulation, *options.items())
        if key not in BUILT:
            BUILT[key] = build(instance, formulation, **options).extensive_form()
        return SimpleNamespace(extensive_form=lambda: BUILT[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extensive, "Blueprint", remembered)
        yield
