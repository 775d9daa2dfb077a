"""What holds for every rule, script and module."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from repflow.resources import PACKAGE, PIPELINE

SCRIPTS = sorted((PIPELINE / "scripts").glob("*/*.py"))
MODULES = sorted(PACKAGE.rglob("*.py"))
NUMERICAL = {
    "preprocess",
    "glm",
    "surface",
    "patterns",
    "pcm",
    "tuning",
    "behaviour",
    "spikes",
    "positional",
    "stats",
    "univariate",
}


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


def test_packages_import_each_other_in_no_circle_and_numerical_ones_know_no_files():
    uses = {}
    for path in MODULES:
        package = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        others = {name.split(".")[1] for name in imports(path) if name.startswith("repflow.")}
        uses.setdefault(package, set()).update(others - {package})
    TopologicalSorter(uses).prepare()
    for package in NUMERICAL:
        assert not uses[package] & {"io", "inputs", "settings", "workflow", "report"}, package
