"""The examples in conf/ say things that the command and the platforms understand."""

import ast
import json
import shlex
from pathlib import Path

import pytest
import yaml
from databricks.bundles.jobs import Job

from foresel_udf.cli.commands import foresel as group
from foresel_udf.cli.flags import OPTION_SETS, Given
from foresel_udf.storage.location import parse

CONF = Path(__file__).parents[2] / "conf"


def parsed(arguments):
    """The flags of a refresh, or click's error."""
    flags = group.commands["refresh"].make_context("refresh", list(arguments)).params
    assert Path(flags["config"]).name == "monthly.toml"
    return flags


def test_the_monthly_config_runs(foresel, sales_csv):
    for option_set in OPTION_SETS:
        Given({}, str(CONF / "monthly.toml")).parsed(option_set)
    Path("monthly.toml").write_bytes((CONF / "monthly.toml").read_bytes())
    result = foresel("refresh sales.csv --output out --config monthly.toml --json")
    assert json.loads(result.out)["counts"]["ok"] == 60


def test_the_weekly_config_runs_on_the_tutorials_files(foresel):
    for path in (CONF / "weekly.toml", *CONF.with_name("docs").glob("*.csv")):
        Path(path.name).write_bytes(path.read_bytes())
    facts = json.loads(foresel("refresh orders.csv --output demand --config weekly.toml --json").out)
    assert (facts["counts"]["ok"], facts["refresh"]["checks"]["failed"]) == (15, 0)
    assert Path("demand/latest/total_buckets").is_dir()


def test_the_databricks_job_fits_the_vendors_model():
    described = yaml.safe_load((CONF / "databricks.yml").read_text())["resources"]["jobs"]["refresh"]
    job = Job.from_dict(described)
    task = job.tasks[0]
    assert task.environment_key == job.environments[0].environment_key
    assert (CONF / task.spark_python_task.python_file).is_file()
    assert parsed(described["tasks"][0]["spark_python_task"]["parameters"])["run_id"] == "{{job.run_id}}"
    with pytest.raises(ValueError, match="retries"):
        Job.from_dict(described | {"retries": 2})


def test_each_deployment_of_the_bundle_gets_a_wheel_of_its_own():
    assert yaml.safe_load((CONF / "databricks.yml").read_text())["artifacts"]["foresel"]["dynamic_version"]


def test_the_airflow_arguments_parse():
    module = ast.parse((CONF / "airflow_dag.py").read_text())
    arguments = next(ast.literal_eval(node.value) for node in module.body if isinstance(node, ast.Assign))
    assert parsed(arguments)["run_id"] == "{{ run_id }}"


def test_the_cron_line_parses():
    line = (CONF / "crontab").read_text().splitlines()[-1]
    assert "%" not in line.replace(r"\%", "")  # cron ends a command there
    words = shlex.split(line)
    flags = parsed(words[words.index("refresh") + 1 : words.index(">>")])
    assert parse(flags["output"]).parts == ("demand",)
