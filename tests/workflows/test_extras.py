from handsrc.workflows.extras import needed_extras


def test_a_region_needs_only_the_extras_that_it_runs(valley, monkeypatch):
    monkeypatch.chdir(valley.folder)
    assert needed_extras(["sample"], batch=False) == set()
    assert needed_extras(["no-such-region"], batch=False) == set()
    assert needed_extras(["120902", "sample"], batch=True) == {"batch", "fetch"}
    region = valley.region(roughness={"prior": "boosted", "model": "reaches.csv"})
    assert needed_extras([str(region)], batch=False) == {"boosted"}
