# For promtool test rules. Disk a is being rebuilt, b has stalled, c is complete, and d is down.
rule_files: [rmec-swift-alerts.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - {series: 'rmec_swift_device_missing_archives{device="a"}', values: "1000-1x100"}
      - {series: 'rmec_swift_device_missing_archives{device="b"}', values: "5x100"}
      - {series: 'rmec_swift_device_missing_archives{device="c"}', values: "0x100"}
      - {series: 'rmec_swift_device_up{device="c"}', values: "1x100"}
      - {series: 'rmec_swift_device_up{device="d"}', values: "0x100"}
      - {series: 'rmec_swift_policy_partitions{policy="p",survives="0"}', values: "3x100"}
      - {series: 'rmec_swift_policy_partitions{policy="q",survives="0"}', values: "0x100"}
      - {series: 'rmec_swift_policy_partitions{policy="q",survives="10"}', values: "9x100"}
      - {series: 'rmec_swift_node_open_findings{node="m"}', values: "1x100"}
      - {series: 'rmec_swift_node_open_findings{node="n"}', values: "0x100"}
      - {series: 'rmec_swift_node_reconstructor_timestamp_seconds{node="m"}', values: "0+300x100"}
      - {series: 'rmec_swift_node_reconstructor_timestamp_seconds{node="n"}', values: "0x100"}
      - {series: "rmec_swift_status", values: "2x100"}
      - {series: "rmec_swift_survey_timestamp_seconds", values: "0+300x100"}
    promql_expr_test:
      - expr: count by (alertname, device, policy, node) (ALERTS{alertstate="firing"})
        eval_time: 8h
        exp_samples:
          - {labels: '{alertname="SwiftDataAtRisk",policy="p"}', value: 1}
          - {labels: '{alertname="SwiftDiskDown",device="d"}', value: 1}
          - {labels: '{alertname="SwiftRebuildStalled",device="b"}', value: 1}
          - {labels: '{alertname="SwiftObjectsDamaged",node="m"}', value: 1}
          - {labels: '{alertname="SwiftReconstructorIdle",node="n"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9h
        exp_samples:
          - {labels: '{alertname="SwiftStatusUnknown"}', value: 1}

  # A survey that cannot tell a figure leaves a gap, which must not reset an alert's wait.
  - interval: 5m
    input_series:
      - series: 'rmec_swift_device_missing_archives{device="b"}'
        values: >-
          5x9 stale 5x9 stale 5x9 stale 5x9 stale 5x9 stale
          5x9 stale 5x9 stale 5x9 stale 5x9 stale 5x9 stale
      - {series: 'rmec_swift_device_up{device="d"}', values: "_x93 0 0 stale 0"}
      - {series: 'rmec_swift_node_open_findings{node="m"}', values: "_x93 1 1 stale 1"}
      - {series: 'rmec_swift_node_skipped_objects{node="s"}', values: "_x93 1 1 stale 1"}
      - series: 'rmec_swift_node_reconstructor_timestamp_seconds{node="n"}'
        values: "_x93 0 0 stale 0"
      # Known damage decides the status, and must not hide what is unknown.
      - {series: "rmec_swift_status", values: "1x100"}
      - {series: 'rmec_swift_policy_unknown_partitions{policy="p"}', values: "7x100"}
    promql_expr_test:
      - expr: count by (alertname, device, policy, node) (ALERTS{alertstate="firing"})
        eval_time: 8h
        exp_samples:
          - {labels: '{alertname="SwiftDiskDown",device="d"}', value: 1}
          - {labels: '{alertname="SwiftRebuildStalled",device="b"}', value: 1}
          - {labels: '{alertname="SwiftObjectsDamaged",node="m"}', value: 1}
          - {labels: '{alertname="SwiftObjectsDamaged",node="s"}', value: 1}
          - {labels: '{alertname="SwiftReconstructorIdle",node="n"}', value: 1}
          - {labels: '{alertname="SwiftStatusUnknown",policy="p"}', value: 1}
