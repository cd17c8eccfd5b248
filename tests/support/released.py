"""What the released commits offered, which every later release must still offer.

Run with a commit's Python and its name, this writes names.json and lake.tar.xz in that folder of tests/promises. They
are never made again from newer code. The tests call the same functions on today's code, and compare.
"""

import contextlib
import gzip
import inspect
import io
import json
import os
import re
import sys
import tarfile
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "promises"

COMMITS = ["4e0ee09", "b40b696"]
COMMANDS = ["run", "solve", "place", "backtest", "backfill", "sweep", "serve", "cases", "init"]
COMMANDS += [f"runs {name}" for name in ("list", "show", "diff", "export", "verify", "prune")]
FUNCTIONS = [
    "surgeflow:solve",
    "surgeflow:backtest",
    "surgeflow:place",
    "surgeflow:Result",
    "surgeflow.flows.deployments:case_deployments",
]
# A plan, an as-of plan, a backtest and a sweep. A relative mirror keeps this machine's paths out of the manifests.
STORING = [
    "run ward --scenario operational",
    "run ward --scenario base --as-of 2025-03-08",
    "backtest ward --scenario base",
    "sweep ward --scenario base --set sweep.budgets=[2] --set sweep.checked_beds=1",
]
# Between them, these give the metrics that only some settings call for.
SOLVING = [f"solve demo --scenario {name} --set window.end=2025-01-12" for name in ("combined", "robust", "balance")]
SOLVING += ["solve demo --scenario care-paths --set window.end=2025-01-12"]


def printed(command):
    from surgeflow.flows.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert not main(command.split()), command
    return output.getvalue()


def declared_names():
    """Lists by subject. The order matters in those of functions, flows and tables."""
    from surgeflow.config.case import Case, Source
    from surgeflow.config.catalog import built_in_names
    from surgeflow.config.resolve import scenario_descriptions
    from surgeflow.config.settings import Settings
    from surgeflow.config.validation import declarations
    from surgeflow.data_lake.manifest import Manifest
    from surgeflow.data_lake.schemas import RUN_TABLES
    from surgeflow.flows.deployments import case_deployments

    names = {
        "settings": list(dict(declarations(Settings))),
        "scenarios": list(scenario_descriptions()),
        "cases": built_in_names(),
        "case file": list(Case.model_fields),
        "source": list(Source.model_fields),
        "manifest": list(Manifest.model_fields),
    }
    for command in COMMANDS:
        names[f"command {command}"] = sorted(set(re.findall(r"--[a-z-]+|SURGEFLOW_\w+", printed(f"{command} --help"))))
    for function in FUNCTIONS:
        module, name = function.split(":")
        parameters = inspect.signature(getattr(import_module(module), name)).parameters
        names[f"function {function}"] = [name for name, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
        names[f"keywords of {function}"] = list(parameters)
    for deployment in case_deployments("demo"):
        module, name = deployment.entrypoint.rsplit(".", 1)
        parameters = inspect.signature(getattr(import_module(module), name).fn).parameters
        names[f"flow {deployment.entrypoint}, deployed as {deployment.full_name}"] = list(parameters)
    return names | {f"table {name}": schema.names for name, schema in RUN_TABLES.items()}


def produced_names():
    """Runs commands in the current folder, which holds the case `ward`. It leaves `lake` and `exports` there."""
    links = "".join(printed(f"{command} --lake lake --mirror ward") for command in STORING)
    runs = json.loads(printed("runs list --json --lake lake"))
    names = {
        "artifact keys": sorted(set(re.findall(r"/artifacts/key/(\S+)", links))),
        "runs list --json": list(runs[0]),
        "runs show --json": list(json.loads(printed("runs show latest --json --lake lake"))),
        "runs diff --json": list(json.loads(printed("runs diff latest latest --json --lake lake"))),
    }
    for run in runs:
        sort, folder = f"{'as-of ' * bool(run['as_of'])}{run['kind']}", Path("exports", run["id"])
        printed(f"runs export {run['id']} --out {folder} --lake lake")
        names[f"metrics of the {sort}"] = _keys(json.loads((folder / "metrics.json").read_text()))
        names[f"files of the {sort}"] = sorted(file.name for file in folder.iterdir())
        for file in folder.glob("*.csv"):
            names[f"table in {file.name} of the {sort}"] = file.read_text("utf-8").partition("\n")[0].split(",")
    for command in SOLVING:
        names[f"metrics of {command}"] = _keys(json.loads(printed(f"{command} --json")))
    return names


def write_ward():
    from support.small_case import write_case

    case_file = Path(write_case("ward", days=9), "case.toml")
    case_file.write_text(case_file.read_text().replace("path =", "mirror ="))


def _keys(metrics):
    nested = {name: _keys(value) for name, value in metrics.items() if isinstance(value, dict)}
    return [*metrics, *(f"{name}.{key}" for name, keys in nested.items() for key in keys)]


def _record(commit):
    def wanted(entry):
        if entry.name.endswith((".lock", ".xlsx")) or (entry.name.startswith("exports") and ".html" in entry.name):
            return None
        entry.uname = entry.gname = ""
        return entry

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # Each report carries a megabyte of Vega's script, which it takes from this cache.
        os.environ["XDG_CACHE_HOME"] = folder
        Path("surgeflow").mkdir()
        Path(f"surgeflow/vega-{version('vl-convert-python')}.js.gz").write_bytes(gzip.compress(b"/* left out */"))
        write_ward()
        names = declared_names() | produced_names()
        lines = [f" {json.dumps(subject)}: {json.dumps(listed)}" for subject, listed in sorted(names.items())]
        (FOLDER / commit / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        with tarfile.open(FOLDER / commit / "lake.tar.xz", "w:xz") as archive:
            for name in ("ward", "lake", "exports"):
                archive.add(name, filter=wanted)


if __name__ == "__main__":
    sys.path[0] = str(FOLDER.parent)
    _record(sys.argv[1])
