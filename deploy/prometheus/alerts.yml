# For targets with the label job="hilgw". An emulated PLC raises the same alerts, so scrape no
# rehearsal with the Prometheus that wakes people.
groups:
  - name: hilgw
    rules:
      - alert: GatewayDown
        expr: up{job="hilgw"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; its PLCs may be on local control"

      - alert: GatewayRestarting
        expr: changes(process_start_time_seconds{job="hilgw"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the gateway keeps restarting"

      - alert: PlcLinkLost
        expr: hilgw_plc_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: no link to PLC {{ $labels.plc }}"

      - alert: PlcStopped
        expr: hilgw_plc_stopped == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the heartbeat of PLC {{ $labels.plc }} stands still"

      - alert: ScanStopped
        expr: increase(hilgw_scans_total[5m]) == 0 and hilgw_plc_connected == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: PLC {{ $labels.plc }} is connected, but not scanned"

      - alert: ScansOverrun
        expr: rate(hilgw_overruns_total[10m]) * hilgw_scan_period_seconds > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: over 5 % of the scans of PLC {{ $labels.plc }} are left out"

      - alert: RequestsTimeOut
        expr: increase(hilgw_timeouts_total[15m]) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: PLC {{ $labels.plc }} often fails to reply"

      - alert: TagsBad
        expr: hilgw_tags{quality="bad"} > 0 and ignoring (quality) hilgw_plc_connected == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: PLC {{ $labels.plc }} has bad tags"

      - alert: LoopNotInControl
        expr: >
          sum without (mode) (hilgw_loop_mode{mode=~"auto|manual"}) == 1
          unless sum without (state) (hilgw_loop_state{state=~"controlling|holding"}) == 1
          unless hilgw_loop_standing_by == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: loop {{ $labels.loop }} should be in control, and is not"

      - alert: CalculationDegraded
        expr: hilgw_calc_good == 0 or hilgw_calc_substitute == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: calculation {{ $labels.calc }} is bad, or on a substitute"

      - alert: AlarmUnacknowledged
        expr: hilgw_alarms_unacknowledged{priority="high"} > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: nobody has acknowledged a high alarm"

      - alert: CallOutFailing
        expr: hilgw_alarm{source=~"notify[.].*"}
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: alarms may not be reaching {{ $labels.source }}"

      - alert: GatewayAlarm
        expr: hilgw_alarm{source!~"(plc|loop|tag|calc|notify)[.].*"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: alarm {{ $labels.condition }} of {{ $labels.source }}"

      - alert: FilesRunningOut
        expr: process_open_fds{job="hilgw"} / process_max_fds{job="hilgw"} > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the gateway is running out of file descriptors"
