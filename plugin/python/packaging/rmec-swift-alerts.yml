# Prometheus alert rules for the output of rmec-swift-status --prometheus.
# A figure that a survey could not tell has no sample. last_over_time bridges such a gap, which would
# start an alert's wait anew.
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
        expr: last_over_time(rmec_swift_device_up[10m]) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }}/{{ $labels.device }} is unmounted or does not answer"

      - alert: SwiftRebuildStalled
        expr: >-
          last_over_time(rmec_swift_device_missing_archives[30m])
          >= (last_over_time(rmec_swift_device_missing_archives[30m] offset 6h) > 0)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }}/{{ $labels.device }} lacks no fewer archives than 6 hours ago"

      - alert: SwiftObjectsDamaged
        expr: >-
          last_over_time(rmec_swift_node_open_findings[10m]) > 0
          or last_over_time(rmec_swift_node_skipped_objects[10m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} has objects that are wrong or cannot be rebuilt"

      - alert: SwiftReconstructorIdle
        expr: time() - last_over_time(rmec_swift_node_reconstructor_timestamp_seconds[10m]) > 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The reconstructor of {{ $labels.node }} has not reported for an hour"

      - alert: SwiftStatusUnknown
        expr: >-
          rmec_swift_status == 3
          or last_over_time(rmec_swift_policy_unknown_partitions[10m]) > 0
          or time() - rmec_swift_survey_timestamp_seconds > 600
          or absent(rmec_swift_status)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "rmec-swift-status does not run, or cannot tell whether the data is safe"
