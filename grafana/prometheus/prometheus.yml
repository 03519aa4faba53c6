global:
  scrape_interval: 15s

storage:
  tsdb:
    # The workers write the daily history at its SCADA dates. This must cover their prometheus.max_age.
    out_of_order_time_window: 3650d

rule_files:
  - rules.yml

scrape_configs:
  # The rules and dashboards find the workers by this job name. List every worker.
  - job_name: bearingwatch
    static_configs:
      - targets: ["worker:9464"]
