# Written by `make dashboards` from grafana/source. Edit that, not this file.
apiVersion: 1
groups:
- name: bearingwatch
  interval: 30s
  folder: bearingwatch
  rules:
  - uid: bearingwatch-overheat
    title: Overheat
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"overheat"}) or last_over_time(max
          by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"overheat"})[6h:1m])) == 3
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} has reached its temperature limit'
      description: Stop the turbine. Check the bearing, its lubrication and its sensor before a restart.
      runbook: docs/runbook.md#overheat
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-bearingcritical
    title: BearingCritical
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"bearing"}) or last_over_time(max
          by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"bearing"})[6h:1m])) == 3
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} runs far hotter than expected,
        or is near its end'
      description: Inspect it now, consider derating the turbine, and plan the replacement.
      runbook: docs/runbook.md#bearingcritical
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-bearingwarning
    title: BearingWarning
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"bearing"}) or last_over_time(max
          by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"bearing"})[6h:1m])) == 2
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} runs hotter than expected'
      description: 'Inspect it within two weeks: grease sample, lubrication, sensor and vibration data.'
      runbook: docs/runbook.md#bearingwarning
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-bearingblind
    title: BearingBlind
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_blind) or last_over_time(max by (farm, turbine, component)
          (bearingwatch_blind)[6h:1m])) == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} has run for a week without being
        judged'
      description: 'A fault would go unseen. `bearingwatch status` says why: restore that sensor or feed.'
      runbook: docs/runbook.md#bearingblind
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-sensorfault
    title: SensorFault
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"sensor"}) or last_over_time(max
          by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"sensor"})[6h:1m])) >= 2
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} has a lasting sensor fault'
      description: The alarm event names the sensor. Until it is mended, a bearing fault is seen later.
      runbook: docs/runbook.md#sensorfault
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-turbinesilent
    title: TurbineSilent
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m])) == max by
          (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[1h] offset 1h))) unless on
          (farm) (count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m]))
          == max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[1h] offset 1h)))
          == count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m]))))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-fleet
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 20m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} has had no new sample for over an hour'
      description: Check its SCADA link, and whether its samples are becoming dead letters.
      runbook: docs/runbook.md#turbinesilent
      __dashboardUid__: bearingwatch-fleet
      __panelId__: '8'
  - uid: bearingwatch-farmsilent
    title: FarmSilent
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m]))
          == max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[1h] offset 1h)))
          == count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m]))))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 8
    noDataState: OK
    execErrState: KeepLast
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: No turbine of {{ $labels.farm }} has had a new sample for over an hour
      description: Nothing there is being watched. Check the program that feeds the samples topic.
      runbook: docs/runbook.md#farmsilent
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '8'
  - uid: bearingwatch-daysnotjudged
    title: DaysNotJudged
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (time() - max by (farm) (bearingwatch_closed_day_timestamp_seconds) - 86400 > 172800 and on (farm)
          count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m])))
          unless max by (farm) (bearingwatch_closed_day_timestamp_seconds) - min_over_time(max by (farm) (bearingwatch_closed_day_timestamp_seconds)[1h:1m])
          > 86400 or (count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m])))
          and on (farm) last_over_time(bearingwatch_last_sample_timestamp_seconds[1h] offset 2d) unless max by (farm)
          (bearingwatch_closed_day_timestamp_seconds))) unless on (farm) ((count by (farm) (max by (farm, turbine)
          (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m])) == max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[1h]
          offset 1h))) == count by (farm) (max by (farm, turbine) (last_over_time(bearingwatch_last_sample_timestamp_seconds[5m]))))
          unless on () sum by (topic) (max by (topic, partition) (bearingwatch_lag_messages)) > 0)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 14
    noDataState: OK
    execErrState: KeepLast
    for: 30m
    labels:
      severity: critical
    annotations:
      summary: Samples of {{ $labels.farm }} arrive, but its last two days have not been judged
      description: A bearing warning would be late. Look at the age of its newest sample, and at the lag.
      runbook: docs/runbook.md#daysnotjudged
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '14'
  - uid: bearingwatch-modelwithoutdata
    title: ModelWithoutData
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max(bearingwatch_models) - (count(max by (farm, turbine, component) (bearingwatch_model_trained_until_timestamp_seconds))
          or vector(0)) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 4
    noDataState: OK
    execErrState: KeepLast
    for: 1h
    labels:
      severity: warning
    annotations:
      summary: A turbine has a model and has never sent a sample
      description: Compare the models folder with `bearingwatch status`, and the names in the feed.
      runbook: docs/runbook.md#modelwithoutdata
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '4'
  - uid: bearingwatch-modelstale
    title: ModelStale
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (max by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"model"}) or last_over_time(max
          by (farm, turbine, component) (bearingwatch_alarm_severity{kind=~"model"})[6h:1m])) == 1 or (((max by
          (farm, turbine) (bearingwatch_last_sample_timestamp_seconds) - on (farm, turbine) group_right () max by
          (farm, turbine, component) (bearingwatch_model_trained_until_timestamp_seconds)) / 86400) or last_over_time(((max
          by (farm, turbine) (bearingwatch_last_sample_timestamp_seconds) - on (farm, turbine) group_right () max
          by (farm, turbine, component) (bearingwatch_model_trained_until_timestamp_seconds)) / 86400)[6h:1m]))
          > 730
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 22
    noDataState: OK
    execErrState: KeepLast
    for: 1h
    labels:
      severity: info
    annotations:
      summary: '{{ $labels.farm }}/{{ $labels.turbine }} {{ $labels.component }} has a model that no longer fits
        or is over two years old'
      description: Retrain on recent healthy data, unless the bearing has an open episode.
      runbook: docs/runbook.md#modelstale
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '22'
  - uid: bearingwatch-bundlerefused
    title: BundleRefused
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max(bearingwatch_refused_bundles) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 5
    noDataState: OK
    execErrState: KeepLast
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: A file in the models folder cannot be loaded
      description: Replace the file that the log names. After a restart, its bearing is not watched.
      runbook: docs/runbook.md#bundlerefused
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '5'
  - uid: bearingwatch-workerdown
    title: WorkerDown
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: up{job="bearingwatch"} == 0 or absent(up{job="bearingwatch"})
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 1
    noDataState: OK
    execErrState: Error
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: A bearingwatch worker is not answering
      description: Read the end of its log. Samples wait in Kafka, but no alarm is raised without a worker.
      runbook: docs/runbook.md#workerdown
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '1'
  - uid: bearingwatch-workerrestarting
    title: WorkerRestarting
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: changes(process_start_time_seconds{job="bearingwatch"}[30m]) >= 3
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 1
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.instance }} has restarted three times or more in half an hour'
      description: Read the last error in its log.
      runbook: docs/runbook.md#workerrestarting
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '1'
  - uid: bearingwatch-workerstalled
    title: WorkerStalled
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (instance) (max_over_time(bearingwatch_stalled_seconds[5m])) > 120
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 13
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.instance }} has not been able to store its input for two minutes'
      description: Its /readyz and its log say why. Samples wait in Kafka, and alarms wait with them.
      runbook: docs/runbook.md#workerstalled
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '13'
  - uid: bearingwatch-consumerlag
    title: ConsumerLag
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum by (topic) (max by (topic, partition) (bearingwatch_lag_messages)) > 1000
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 7
    noDataState: OK
    execErrState: KeepLast
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: The workers are behind on the {{ $labels.topic }} topic
      description: Alarms are late. If the lag is falling, wait. If not, look at interruptions and CPU.
      runbook: docs/runbook.md#consumerlag
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '7'
  - uid: bearingwatch-deadletters
    title: DeadLetters
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum by (cause) (increase(bearingwatch_dead_letters_total[30m])) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 10
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: Messages are being refused as {{ $labels.cause }}
      description: '`bearingwatch dead-letters` has examples. Mend the sender.'
      runbook: docs/runbook.md#deadletters
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '10'
  - uid: bearingwatch-readingslost
    title: ReadingsLost
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: time() - max by (farm, turbine) (bearingwatch_last_lost_reading_timestamp_seconds) < 3600
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 15
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: Readings of {{ $labels.farm }}/{{ $labels.turbine }} have been refused in the last hour
      description: Run `bearingwatch dead-letters --turbine` with its id, which shows the causes.
      runbook: docs/runbook.md#readingslost
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '15'
  - uid: bearingwatch-feednotrecognised
    title: FeedNotRecognised
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum(increase(bearingwatch_unused_readings_total[30m])) > 0 unless sum(increase(bearingwatch_samples_total[30m]))
          > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 16
    noDataState: OK
    execErrState: KeepLast
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: Readings arrive, and none of them is a known signal
      description: Run `bearingwatch inspect --kafka`, which lists their names and what to set.
      runbook: docs/runbook.md#feednotrecognised
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '16'
  - uid: bearingwatch-reportignored
    title: ReportIgnored
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum(increase(bearingwatch_unknown_alarm_reports_total[1h])) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 10
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: A report from the field named an unknown alarm, and changed nothing
      description: The worker's log names the turbine and the id. Send the report again with the right id.
      runbook: docs/runbook.md#reportignored
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '10'
  - uid: bearingwatch-historynotwritten
    title: HistoryNotWritten
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (instance) (bearingwatch_history_stalled_seconds) > 900
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 20
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.instance }} has not been able to write the daily history for 15 minutes'
      description: Alarms are not affected, and the days wait in Redis. Run `bearingwatch doctor`.
      runbook: docs/runbook.md#historynotwritten
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '20'
  - uid: bearingwatch-inputlost
    title: InputLost
    condition: B
    data:
    - refId: A
      datasourceUid: bearingwatch-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum(increase(bearingwatch_lost_messages_total[1h])) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 0
        to: 0
      model:
        refId: B
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    dashboardUid: bearingwatch-pipeline
    panelId: 6
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: Kafka deleted messages before they were read
      description: The missing time counts as a gap. Lengthen the topic's retention.
      runbook: docs/runbook.md#inputlost
      __dashboardUid__: bearingwatch-pipeline
      __panelId__: '6'
