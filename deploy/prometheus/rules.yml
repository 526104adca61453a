# Alerts for spdl-edge. `critical`: the controller is not doing its job. `warning`: it does it worse.

groups:
  - name: spdl-edge
    rules:
      - alert: SpdlDaemonDown
        expr: up{job="spdl-edge"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the daemon does not answer"
          action: Read the service's log. In control mode the daemon does not start if the cabinet fails its checks.

      - alert: SpdlRestarting
        expr: changes(process_start_time_seconds{job="spdl-edge"}[15m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the daemon keeps restarting"
          action: Look in the service's log for `failed`, the watchdog or the memory cap.

      - alert: SpdlBrokerLost
        # Two daemons with one client id take turns, so each is connected most of the time.
        expr: spdl_broker_connected == 0 or increase(spdl_broker_connections_total[5m]) > 5
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the broker is lost, or keeps being lost"
          action: Read `cause` in the `broker_lost` and `broker_unreachable` log lines. Check Mosquitto, and that no second daemon runs this site.

      - alert: SpdlOnFallback
        # A barrier takes under two minutes, so one fallback alone does not last out `for`.
        expr: sum without (reason) (increase(spdl_fallbacks_total[3m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the signal is on fallback timing"
          action: Read `reason` in the `fallback` log lines. For `failed` or `unsafe`, keep the flight recording and report it.

      - alert: SpdlSolvesLate
        expr: increase(spdl_fallbacks_total{reason="late"}[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: solves miss their deadline"
          action: Look for other load on the box. Under barrier timing, shorten `optimizer.horizon_s` or lengthen `optimizer.step_s`.

      - alert: SpdlActuated
        # A start or a reload runs actuated for a few seconds.
        expr: avg_over_time(spdl_actuated[2m]) > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the signal runs actuated, with no plan"
          action: Read `reason` in the last `fallback` log line, and look for `worker_lost` and for other load on the box. No CAV is guided meanwhile.

      - alert: SpdlSolverLost
        expr: increase(spdl_worker_restarts_total[10m]) > 0 and max_over_time(spdl_actuated[10m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the solver died or hung, and the signal ran actuated"
          action: Read `cause` in the `worker_lost` log lines. The solver is replaced by itself; if it happens again, look at the box's load and memory.

      - alert: SpdlDetectorFailed
        # One fault may turn into another.
        expr: max without (fault) (spdl_detector_fault) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: detector {{ $labels.channel }} is stuck or chatters"
          action: Read `detail` in the `sensor_doubted` log line, and check the loop, its card and its wiring. A lane that nothing else watches is on recall meanwhile.

      - alert: SpdlCabinetOffPlan
        # Each start is off plan until the cabinet's next barrier. Six changes are three departures.
        expr: >-
          spdl_interrupted{reason="cabinet_off_plan"} == 1
          or changes(spdl_interrupted{reason="cabinet_off_plan"}[15m]) >= 6
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the cabinet departs from the plan"
          action: Check that the cabinet runs free, and that the timing plan in use is the one that it reports.

      - alert: SpdlCabinetSilent
        # The second half is for earlier releases, whose shadows did not always say so.
        expr: >-
          max without (reason) (spdl_interrupted{reason="cabinet_silent"}) == 1
          or (spdl_cabinet_answering == 0
              and sum without (reason) (increase(spdl_cabinet_errors_total[1m])) > 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the cabinet does not answer, or takes no command"
          action: Check the cabinet's power and network, and the SNMP community.

      - alert: SpdlCabinetRefused
        expr: spdl_interrupted{reason="cabinet_refused"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the cabinet's settings rule out control"
          action: Read `cause` in the `cabinet_refused` log lines, and correct the controller or the site file. The daemon takes control again by itself.

      - alert: SpdlCabinetOverridden
        expr: spdl_interrupted{reason=~"cabinet_flash|cabinet_manual"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the cabinet is in flash or under manual control"
          action: Unless someone is working there, send a technician. The daemon rejoins by itself.

      - alert: SpdlRsuUnreachable
        expr: increase(spdl_rsu_forwards_total{result="failed"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: SPaT cannot be handed to the roadside unit"
          action: Read `cause` in the `rsu_unreachable` log lines. Check the unit's power and network, and that immediate forwarding is on.

      - alert: SpdlRsuStranger
        expr: increase(spdl_rsu_datagrams_total{result="stranger"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: frames come from an address that is not the roadside unit's"
          action: Read `host` in the `rsu_stranger` log lines. If the unit's address has changed, mend `rsu.only_from` and restart.

      - alert: SpdlMessagesDropped
        # A radio repeats and reorders messages in ordinary use, so those two reasons do not count.
        expr: >-
          sum without (reason) (rate(spdl_messages_rejected_total{reason!~"duplicate|out_of_order"}[5m]))
          > 0.05 * sum without (kind) (rate(spdl_messages_taken_total[5m])) + 0.02
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: inputs are being dropped"
          action: Read the `rejected` log lines. `stale` and `future` point to a clock, and `overload` to a flood.

      - alert: SpdlCommandsDropped
        expr: increase(spdl_commands_discarded_total[1m]) > 0 and spdl_broker_connected == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: commands are being dropped although the broker is connected"
          action: Check the broker's load and the link to it.

      - alert: SpdlStateNotSaved
        expr: sum without (reason) (increase(spdl_state_save_failures_total[3m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: commitments are not being saved"
          action: Read `cause` in the `state_not_saved` log lines. Free space in the state directory, or replace the disk.

  # Once a minute, so that looking back a week reads 10,000 samples a phase and not 600,000.
  - name: spdl-edge-cameras
    interval: 1m
    rules:
      - record: site_phase:spdl_camera_live:max1m
        expr: max by (site, phase) (max_over_time(spdl_camera_live[1m]))

      - alert: SpdlCameraSilent
        # A camera on in/queue is not in the site file: it counts for a week from its last report.
        expr: >-
          spdl_camera_live == 0 and on (site, phase)
          (spdl_camera_configured == 1 or max_over_time(site_phase:spdl_camera_live:max1m[7d]) == 1)
          unless on (site, phase) spdl_count_doubted == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the camera of phase {{ $labels.phase }} is silent"
          action: Check the camera's power, network, clock and broker login. The phase is timed from estimates meanwhile.

      - record: site_phase:spdl_count_doubted:max
        expr: max by (site, phase) (spdl_count_doubted)

      - record: site:spdl_counted_vph:sum
        expr: sum by (site) (spdl_demand_vph * spdl_camera_live)

      - alert: SpdlCountStuck
        # No traffic is believable while the other phases have little, but not for eight hours.
        expr: >-
          site_phase:spdl_count_doubted:max == 1 and on (site, phase) (
            spdl_count_doubted{reading="occupied"} == 1
            or (min_over_time(site_phase:spdl_count_doubted:max[30m]) == 1 and on (site)
                min_over_time(site:spdl_counted_vph:sum[30m]) > 600)
            or (avg_over_time(site_phase:spdl_count_doubted:max[8h]) > 0.95
                and site_phase:spdl_count_doubted:max offset 8h))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the count of phase {{ $labels.phase }} never changes"
          action: Look at the camera's picture for a frozen stream, a moved zone or a parked vehicle. The phase is timed from base demand meanwhile.
