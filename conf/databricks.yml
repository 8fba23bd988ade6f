# A monthly refresh on serverless compute. From this folder:
#   databricks bundle deploy --var input=table:main.shop.sales --var output=table:main.shop.demand
bundle:
  name: foresel

sync:
  paths: [..]

artifacts:
  foresel:
    type: whl
    path: ..
    build: python -m pip wheel --no-deps --wheel-dir dist .
    # Each deployment gets a new version number. Otherwise serverless keeps the wheel that it has cached.
    dynamic_version: true

variables:
  input:
    description: The table of series.
    default: table:main.shop.sales
  output:
    description: The prefix of the tables to publish.
    default: table:main.shop.demand
  checks:
    description: With stop, a failed check fails the job and nothing is published. With warn, it is published.
    default: stop
  scratch:
    description: A schema for the tables that stand in for a cache. They are dropped after each run.
    default: table:main.shop

resources:
  jobs:
    refresh:
      name: foresel-refresh
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: 0 0 3 2 * ?
        timezone_id: UTC
      environments:
        - environment_key: foresel
          spec:
            environment_version: "3"
            dependencies: [../dist/*.whl]
      tasks:
        - task_key: refresh
          environment_key: foresel
          # A retry keeps the job's run id, so it cannot publish twice.
          max_retries: 2
          spark_python_task:
            python_file: ../jobs/refresh.py
            parameters:
              - ${var.input}
              - --output=${var.output}
              - --scratch=${var.scratch}
              - --checks=${var.checks}
              - --config=${workspace.file_path}/conf/monthly.toml
              - --run-id={{job.run_id}}

targets:
  default:
    default: true
