import pytest

from dnres.export import extensive

BUILT = {}


@pytest.fixture(scope="module", autouse=True)
def build_each_model_once():
    """Building takes most of these tests' time, and nothing here changes a model."""
    build = extensive.build_model

    def remembered(instance, **options):
        key = (instance.content_hash, *options.items())
        if key not in BUILT:
            BUILT[key] = build(instance, **options)
        return BUILT[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extensive, "build_model", remembered)
        yield
