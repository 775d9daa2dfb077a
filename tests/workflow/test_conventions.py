"""What holds for every rule, script and module."""

import ast
import inspect
import re
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.metadata import packages_distributions

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from repflow import _moves
from repflow.resources import PACKAGE, PIPELINE

SCRIPTS = sorted((PIPELINE / "scripts").glob("*/*.py"))
MODULES = sorted(PACKAGE.rglob("*.py"))
NUMERICAL = {"preprocess", "glm", "surface", "patterns", "pcm", "tuning", "behaviour", "spikes"}
NUMERICAL |= {"positional", "stats", "univariate"}
SHARED = {
    "__init__",
    "_arguments",
    "_labels",
    "_moves",
    "arrays",
    "errors",
    "grids",
    "ordering",
    "progress",
}
SHARED |= {"resources", "simd", "stages"}
#: From the top down. `_released` stands outside: it may import any floor, and none imports it.
FLOORS = [
    {"_released"},
    {"cli", "workflow", "results", "simulate"},
    {"inputs", "report"},
    {"analyses"},
    {"settings", "io"},
    NUMERICAL,
    SHARED,
]
#: All that the report may take from the floors that compute: means, names, units and geometry.
FOR_DRAWING = {"mean_and_error", "mean_of_known", "among", "condition_sets", "elements_of"}
FOR_DRAWING |= {"distances_from_moment", "moment_from_distances", "framewise_displacement"}
FOR_DRAWING |= {"inflate", "sulcal_depth", "turned", "rasterise", "map_volume", "sample_volumes"}
FOR_DRAWING |= {"transform_points", "voxel_centres", "voxel_sizes"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: the code hash follows absolute imports only"
            yield node.module


def environment_pins():
    dependencies = yaml.safe_load((PIPELINE / "envs/repflow.yaml").read_text())["dependencies"]
    return {
        canonicalize_name(r.name): r.specifier for r in map(Requirement, dependencies[-1]["pip"])
    }


def test_each_rule_has_its_script_log_environment_resources_and_recipe():
    text = "".join(path.read_text() for path in (PIPELINE / "rules").glob("*.smk"))
    rules = dict(re.findall(r"^ *rule (\w+):\n(.*?\.py\")", text, re.MULTILINE | re.DOTALL))
    assert sorted(rules) == sorted(script.stem for script in SCRIPTS)
    folders = {script.stem: script.parent.name for script in SCRIPTS}
    for name, body in rules.items():
        assert f"rule {name}:" in (PIPELINE / f"rules/{folders[name]}.smk").read_text()
        for part in (
            f"../scripts/{folders[name]}/{name}.py",
            f"logs/{name}/",
            "../envs/",
            "mem_mb=",
            "runtime=",
        ):
            assert part in body, f"rule {name} lacks {part}"
        assert re.search(rf'study\.recipe\(\s*"{name}"', body), f"rule {name} has another's recipe"


def test_no_script_hides_a_module():
    """Snakemake puts `scripts/` on each job's import path, where optional imports find it."""
    modules = {*sys.stdlib_module_names, *packages_distributions(), "coverage"}
    assert not modules & {script.stem for script in SCRIPTS}


def test_the_environment_is_pinned_to_the_lock_file():
    locked = map(Requirement, (PIPELINE / "requirements.lock").read_text().splitlines())
    linux = {"python_version": "3.11", "python_full_version": "3.11.0", "sys_platform": "linux"}
    pins = {r.name: r.specifier for r in locked if not r.marker or r.marker.evaluate(linux)}
    assert environment_pins().items() <= pins.items(), "run `make lock`"


def test_the_environment_has_everything_that_scripts_and_library_import():
    tops = {name.partition(".")[0] for path in (*SCRIPTS, *MODULES) for name in imports(path)}
    provided, pins = packages_distributions(), environment_pins()
    for top in tops - sys.stdlib_module_names - {"repflow"}:
        assert any(canonicalize_name(name) in pins for name in provided.get(top, [top])), top


def package_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_names(path):
    """The module and name of each import from repflow."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((a.name, None) for a in node.names if a.name.startswith("repflow."))
        elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "repflow":
            yield from ((node.module, alias.name) for alias in node.names)


def packages_used_by(path):
    return {f"{module}.{name}".split(".")[1] for module, name in imported_names(path)}


def test_a_floor_imports_only_floors_below_it_and_packages_form_no_circle():
    depth = {package: index for index, floor in enumerate(FLOORS) for package in floor}
    uses = {}
    for path in MODULES:
        if path != PACKAGE / "__init__.py":
            others = packages_used_by(path) - {package_of(path), "__version__"}
            uses.setdefault(package_of(path), set()).update(others)
            assert not {o for o in others if depth[o] < depth[package_of(path)]}, path
    TopologicalSorter(uses).prepare()
    assert "inputs" not in uses["report"] and "report" not in uses["inputs"]
    assert not [script for script in SCRIPTS if "_released" in packages_used_by(script)]


def test_our_own_code_finds_moved_names_in_their_new_place():
    moved = {(module, name) for module, names in _moves.table().items() for name in names}
    stale = {path: moved & set(imported_names(path)) for path in (*MODULES, *SCRIPTS)}
    assert not {path: names for path, names in stale.items() if names}


def functions_from(paths, packages):
    """The functions of these packages that the files import, or reach through a module."""
    for path in paths:
        for module, name in imported_names(path):
            thing = import_module(module)
            if name:
                known = hasattr(thing, name)
                thing = getattr(thing, name) if known else import_module(f"{module}.{name}")
            things = [thing]
            if inspect.ismodule(thing):
                used = re.findall(rf"\b{name}\.(\w+)", path.read_text())
                things = [getattr(thing, each, None) for each in used]
            for each in things:
                home = f"{getattr(each, '__module__', '')}..".split(".")
                if callable(each) and not inspect.isclass(each) and home[1] in packages:
                    yield each.__name__


def test_the_report_imports_no_function_that_fits_or_tests():
    drawing = [path for path in MODULES if package_of(path) == "report"]
    drawing += [script for script in SCRIPTS if script.stem.endswith("_section")]
    assert set(functions_from(drawing, NUMERICAL | {"analyses"})) <= FOR_DRAWING


def test_a_job_either_computes_or_draws():
    for script in SCRIPTS:
        draws = "report" in packages_used_by(script) or "matplotlib" in script.read_text()
        assert draws == (script.stem.endswith("_section") or script.stem == "report"), script
