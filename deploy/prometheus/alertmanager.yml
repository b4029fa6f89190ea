# A gateway cannot report its own death, so Alertmanager does. Run it and Prometheus on another
# machine than the gateway's. Put in your own mail server and addresses, and check the result with
# `amtool check-config alertmanager.yml`.
global:
  smtp_smarthost: mail.example.org:587
  smtp_from: alertmanager@example.org
  smtp_auth_username: alertmanager@example.org
  smtp_auth_password_file: /etc/prometheus/smtp-password

route:
  receiver: office
  group_by: [alertname, instance]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    # What the gateway's own call-out cannot tell. If a site has none, match severity="critical".
    - matchers: ['alertname=~"GatewayDown|GatewayRestarting|ScanStopped|CallOutFailing"']
      receiver: on-call
      repeat_interval: 1h

receivers:
  - name: on-call
    email_configs:
      - to: on-call@example.org
        send_resolved: true
        headers: {Subject: "{{ .Status | toUpper }}: {{ (index .Alerts 0).Annotations.summary }}"}
  - name: office
    email_configs:
      - to: control-room@example.org
        send_resolved: true
