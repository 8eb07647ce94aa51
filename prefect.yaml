# For teams that run Prefect workers. Copy this file into your own project, change the work pool, the schedule and
# the parameters, and run `prefect deploy --all`. The workers need chainplan installed. See docs/how-to/deploy.md.
name: chainplan

# The flow comes with the installed package, so there is no code to fetch.
pull: []

deployments:
  - name: nightly
    entrypoint: chainplan.flows.nightly.nightly
    parameters:
      case: s3://my-bucket/case
      out: s3://my-bucket/lake
      roll_forward: true
      max_gap: 0.25
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    triggers:
      - type: event
        expect: [data.landed]
    # Runs of a plan queue in any case. This makes them wait in Prefect, where they hold no worker.
    # It is a lease: if a restart of the server loses it, the night fails, and the next goes on from its best plan.
    concurrency_limit: 1
    work_pool:
      name: default
      job_variables:
        env:
          DO_NOT_TRACK: "1"
