"""`rankfs cache`, and `prune` by age and by size."""

import datetime
import json
import os
import shutil
import time
from pathlib import Path

import pythons


def listed(box):
    return {store["name"]: store for store in json.loads(box.run("cache", "--json").stdout)}


def make(box, name, days, store=""):
    config = box.write(f"{name}.ini", f"[{name}]\nfunction = plackett-luce\ncolumns = 20\n"
                                      f"depth = 5\n{store and f'store = {store}'}\n")
    box.run("build", config, name)
    path = Path(box.info(config, name)["store"])
    for file in path.iterdir():
        os.utime(file, (time.time() - days * 86400,) * 2)
    return config, path


def test_every_store_is_listed_with_its_origin_size_and_last_use(box):
    assert listed(box) == {}
    config, path = make(box, "old", 40)
    pythons.run(box, "rankfs.memoize(range(4), name='doubled')(lambda n: 2 * n)(1)")
    stores = listed(box)
    assert list(stores) == ["old", "doubled"] and stores["doubled"]["origin"].endswith("/main.py")
    assert (stores["old"]["origin"], stores["old"]["path"]) == (str(config), str(path))
    assert stores["old"]["bytes"] == sum(512 * file.stat().st_blocks for file in path.iterdir())
    used = datetime.datetime.strptime(stores["old"]["used"], "%Y-%m-%dT%H:%M:%S%z")
    assert abs(time.time() - used.timestamp() - 40 * 86400) < 600
    assert box.run("cache").stdout.split("\t")[:2] == ["old", str(config)]
    box.run("query", config, "old", input="0 0.1\n")
    assert list(listed(box)) == ["doubled", "old"]


def test_prune_takes_the_least_used_and_spares_all_that_is_not_its_own(box):
    paths = {name: make(box, name, days)[1] for name, days in dict(a=50, b=20, c=10, d=1).items()}
    cache = paths["a"].parent
    busy, _ = make(box, "busy", 0)
    spared = [make(box, "inside", 99, cache / "inside-0123456789abcdef")[1],
              make(box, "outside", 99, "elsewhere")[1], cache / "notes", cache / "copy"]
    (cache / "notes").mkdir()
    (cache / "outside-0123456789abcdef").symlink_to(spared[1])
    shutil.copytree(paths["a"], cache / "copy")

    with box.mount(busy):
        assert box.run("prune", "--older-than", 15).stdout.count("\n") == 2
        assert all(path.exists() for path in paths.values())
        box.run("prune", "--older-than", 30, "--yes")
        assert [name for name in paths if paths[name].exists()] == ["b", "c", "d"]
        box.run("prune", "--size", int(2.5 * listed(box)["b"]["bytes"]), "--yes")
        assert [name for name in paths if paths[name].exists()] == ["d"]
        box.run("prune", "--size", 0, "--older-than", 0, "--yes")
        assert not paths["d"].exists() and "busy" in listed(box)
    assert all(path.exists() for path in spared) and (spared[1] / "values.npy").exists()
    for words in [], [busy, "--size", 1], ["--older-than", -1], ["--size", "much"]:
        box.run("prune", *words, "--yes", status=2)
