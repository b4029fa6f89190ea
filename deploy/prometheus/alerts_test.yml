# promtool test rules alerts_test.yml
# Each alert is first silent, and then fires for the one series that deserves it.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="hilgw", instance="a:8080"}', values: 1 0x9}
      - {series: 'up{job="hilgw", instance="b:8080"}', values: 1 0 1x8}
      - {series: 'up{job="other", instance="c:80"}', values: 0x9}
    alert_rule_test:
      - {alertname: GatewayDown, eval_time: 2m}
      - alertname: GatewayDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: hilgw, instance: "a:8080"}
            exp_annotations: {summary: "a:8080 does not answer; its PLCs may be on local control"}

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="hilgw", site="North"}', values: 1 2 3 4 4}
      - {series: 'process_start_time_seconds{job="hilgw", site="South"}', values: 1 2 2 2 2}
    alert_rule_test:
      - {alertname: GatewayRestarting, eval_time: 2m}
      - alertname: GatewayRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: hilgw, site: North}
            exp_annotations: {summary: "North: the gateway keeps restarting"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_plc_connected{site="North", plc="basin"}', values: 1 0x9}
      - {series: 'hilgw_plc_connected{site="South", plc="basin"}', values: 1 0 1x8}
    alert_rule_test:
      - {alertname: PlcLinkLost, eval_time: 2m}
      - alertname: PlcLinkLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, plc: basin}
            exp_annotations: {summary: "North: no link to PLC basin"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_plc_stopped{site="North", plc="inlet"}', values: 0 1x9}
      - {series: 'hilgw_plc_stopped{site="South", plc="inlet"}', values: 0 1 0x8}
    alert_rule_test:
      - {alertname: PlcStopped, eval_time: 2m}
      - alertname: PlcStopped
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, plc: inlet}
            exp_annotations: {summary: "North: the heartbeat of PLC inlet stands still"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_scans_total{site="North", plc="basin"}', values: 0 600 600x10}
      - {series: 'hilgw_plc_connected{site="North", plc="basin"}', values: 1x12}
      - {series: 'hilgw_scans_total{site="South", plc="basin"}', values: 600x12}
      - {series: 'hilgw_plc_connected{site="South", plc="basin"}', values: 0x12}
    alert_rule_test:
      - {alertname: ScanStopped, eval_time: 4m}
      - alertname: ScanStopped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, plc: basin}
            exp_annotations: {summary: "North: PLC basin is connected, but not scanned"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_overruns_total{site="North", plc="basin"}', values: 0+60x30}
      - {series: 'hilgw_scan_period_seconds{site="North", plc="basin"}', values: 0.1x30}
      - {series: 'hilgw_overruns_total{site="South", plc="basin"}', values: 0+20x30}
      - {series: 'hilgw_scan_period_seconds{site="South", plc="basin"}', values: 0.1x30}
    alert_rule_test:
      - {alertname: ScansOverrun, eval_time: 9m}
      - alertname: ScansOverrun
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, site: North, plc: basin}
            exp_annotations: {summary: "North: over 5 % of the scans of PLC basin are left out"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_timeouts_total{site="North", plc="basin"}', values: 0+2x30}
      - {series: 'hilgw_timeouts_total{site="South", plc="basin"}', values: 0 5x29}
    alert_rule_test:
      - {alertname: RequestsTimeOut, eval_time: 15m}
      - alertname: RequestsTimeOut
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, site: North, plc: basin}
            exp_annotations: {summary: "North: PLC basin often fails to reply"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_tags{site="North", plc="basin", quality="bad"}', values: 1x40}
      - {series: 'hilgw_plc_connected{site="North", plc="basin"}', values: 1x40}
      - {series: 'hilgw_tags{site="South", plc="basin", quality="bad"}', values: 9x40}
      - {series: 'hilgw_plc_connected{site="South", plc="basin"}', values: 0x40}
    alert_rule_test:
      - {alertname: TagsBad, eval_time: 29m}
      - alertname: TagsBad
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, site: North, plc: basin, quality: bad}
            exp_annotations: {summary: "North: PLC basin has bad tags"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_loop_mode{site="North", loop="level", mode="auto"}', values: 1x9}
      - {series: 'hilgw_loop_state{site="North", loop="level", state="controlling"}', values: 1 0x8}
      - {series: 'hilgw_loop_mode{site="South", loop="level", mode="auto"}', values: 1x9}
      - {series: 'hilgw_loop_state{site="South", loop="level", state="controlling"}', values: 1x9}
      - {series: 'hilgw_loop_mode{site="East", loop="level", mode="auto"}', values: 0x9}
      - {series: 'hilgw_loop_state{site="East", loop="level", state="controlling"}', values: 0x9}
      - {series: 'hilgw_loop_mode{site="East", loop="master", mode="auto"}', values: 1x9}
      - {series: 'hilgw_loop_standing_by{site="East", loop="master"}', values: 1x9}
    alert_rule_test:
      - {alertname: LoopNotInControl, eval_time: 5m}
      - alertname: LoopNotInControl
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, loop: level}
            exp_annotations: {summary: "North: loop level should be in control, and is not"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_calc_good{site="North", calc="age"}', values: 0x40}
      - {series: 'hilgw_calc_good{site="North", calc="vote"}', values: 1x40}
      - {series: 'hilgw_calc_substitute{site="North", calc="vote"}', values: 1x40}
      - {series: 'hilgw_calc_good{site="South", calc="vote"}', values: 1x40}
      - {series: 'hilgw_calc_substitute{site="South", calc="vote"}', values: 0x40}
    alert_rule_test:
      - {alertname: CalculationDegraded, eval_time: 29m}
      - alertname: CalculationDegraded
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, site: North, calc: age}
            exp_annotations: {summary: "North: calculation age is bad, or on a substitute"}
          - exp_labels: {severity: warning, site: North, calc: vote}
            exp_annotations: {summary: "North: calculation vote is bad, or on a substitute"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_alarms_unacknowledged{site="North", priority="high"}', values: 1x20}
      - {series: 'hilgw_alarms_unacknowledged{site="North", priority="low"}', values: 1x20}
    alert_rule_test:
      - {alertname: AlarmUnacknowledged, eval_time: 14m}
      - alertname: AlarmUnacknowledged
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, priority: high}
            exp_annotations: {summary: "North: nobody has acknowledged a high alarm"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_alarm{site="North", source="notify.duty"}', values: 1x9}
      - {series: 'hilgw_alarm{site="North", source="plc.basin"}', values: 1x9}
    alert_rule_test:
      - {alertname: CallOutFailing, eval_time: 4m}
      - alertname: CallOutFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, site: North, source: notify.duty}
            exp_annotations: {summary: "North: alarms may not be reaching notify.duty"}

  - interval: 1m
    input_series:
      - {series: 'hilgw_alarm{site="North", source="mqtt", condition="broker"}', values: 1x20}
      - {series: 'hilgw_alarm{site="North", source="plc.basin", condition="link"}', values: 1x20}
    alert_rule_test:
      - {alertname: GatewayAlarm, eval_time: 9m}
      - alertname: GatewayAlarm
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, site: North, source: mqtt, condition: broker}
            exp_annotations: {summary: "North: alarm broker of mqtt"}

  - interval: 1m
    input_series:
      - {series: 'process_open_fds{job="hilgw", site="North"}', values: 20 20 900x9}
      - {series: 'process_max_fds{job="hilgw", site="North"}', values: 1024x11}
    alert_rule_test:
      - {alertname: FilesRunningOut, eval_time: 6m}
      - alertname: FilesRunningOut
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: hilgw, site: North}
            exp_annotations: {summary: "North: the gateway is running out of file descriptors"}
