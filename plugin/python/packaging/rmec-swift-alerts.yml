# Prometheus alert rules for the output of rmec-swift-status --prometheus.
groups:
  - name: rmec-swift
    rules:
      - alert: SwiftDataAtRisk
        expr: sum by (policy) (rmec_swift_policy_partitions{survives=~"0|-1"}) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partitions of {{ $labels.policy }} survive no further loss"

      - alert: SwiftDiskDown
        expr: rmec_swift_device_up == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }}/{{ $labels.device }} is unmounted or does not answer"

      - alert: SwiftRebuildStalled
        expr: >-
          rmec_swift_device_missing_archives
          >= (rmec_swift_device_missing_archives offset 6h > 0)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }}/{{ $labels.device }} lacks no fewer archives than 6 hours ago"

      - alert: SwiftObjectsDamaged
        expr: rmec_swift_node_open_findings > 0 or rmec_swift_node_skipped_objects > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} has objects that are wrong or cannot be rebuilt"

      - alert: SwiftReconstructorIdle
        expr: time() - rmec_swift_node_reconstructor_timestamp_seconds > 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The reconstructor of {{ $labels.node }} has not reported for an hour"

      - alert: SwiftStatusUnknown
        expr: >-
          rmec_swift_status == 3
          or time() - rmec_swift_survey_timestamp_seconds > 600
          or absent(rmec_swift_status)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "rmec-swift-status does not run, or cannot tell whether the data is safe"
