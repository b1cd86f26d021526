# deploy/runbook.md has an entry for each alert.
# A counter can rise before its first scrape, which increase() misses. So in a worker's first hour
# any count at all raises the alert.
groups:
  - name: wemsettle
    rules:
      - alert: WemsettleWorkerDown
        expr: up{job="wemsettle"} == 0 or absent(up{job="wemsettle"})
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A worker cannot be scraped."}

      - alert: WemsettleWorkerStuck
        expr: wemsettle_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A worker has stopped making progress."}

      - alert: WemsettleWorkerNotReady
        expr: wemsettle_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "A worker is still joining or recovering."}

      - alert: WemsettleWorkerRestarting
        expr: changes(process_start_time_seconds{job="wemsettle"}[30m]) > 3
        labels: {severity: warning}
        annotations: {summary: "A worker keeps restarting."}

      - alert: WemsettleLagNotFalling
        expr: |-
          wemsettle_consumer_lag_messages > 1000
          and deriv(wemsettle_consumer_lag_messages[10m]) >= 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A worker is not catching up with a partition."}

      - alert: WemsettleInputLost
        expr: |-
          increase(wemsettle_lost_input_messages_total[1h]) > 0
          or (wemsettle_lost_input_messages_total > 0
            and on (job, instance) time() - process_start_time_seconds < 3600)
        labels: {severity: critical}
        annotations: {summary: "Kafka deleted input before it was read."}

      - alert: WemsettleTopicUnsafe
        expr: wemsettle_topic_faults > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A topic's settings let Kafka delete records that are needed."}

      - alert: WemsettleInputMisplaced
        expr: increase(wemsettle_misplaced_events_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "A market's events are reaching more than one worker."}

      - alert: WemsettleResultFault
        expr: |-
          increase(wemsettle_result_faults_total[1h]) > 0
          or (wemsettle_result_faults_total > 0
            and on (job, instance) time() - process_start_time_seconds < 3600)
        labels: {severity: critical}
        annotations: {summary: "A result topic may give a subscriber a wrong number."}

      - alert: WemsettleStateRebuilt
        expr: |-
          increase(wemsettle_state_rebuilds_total[1h]) > 0
          or (wemsettle_state_rebuilds_total > 0
            and on (job, instance) time() - process_start_time_seconds < 3600)
        labels: {severity: warning}
        annotations: {summary: "Damaged state is being rebuilt from the journal."}

      - alert: WemsettleInputRejected
        expr: |-
          increase(wemsettle_rejections_total[1h]) > 0
          or (wemsettle_rejections_total > 0
            and on (job, instance) time() - process_start_time_seconds < 3600)
        labels: {severity: warning}
        annotations: {summary: "Input has been rejected."}

      # A market is taken to be live if it was on time for two hours in all, in the last three days.
      # One that has only AEMO's daily files never is, and the last of these three watches it.
      - alert: WemsettleIntervalsOverdue
        expr: |-
          time() - max by (market) (wemsettle_last_closed_interval_timestamp_seconds) > 4500
          and count_over_time((
            time() - max by (market) (wemsettle_last_closed_interval_timestamp_seconds) <= 4500
          )[3d:5m]) >= 24
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A live market's half hours have stopped closing."}

      - alert: WemsettleDispatchIntervalsOverdue
        expr: |-
          time() - max by (market) (wemsettle_last_closed_dispatch_interval_timestamp_seconds) > 1200
          and count_over_time((
            time() - max by (market) (wemsettle_last_closed_dispatch_interval_timestamp_seconds) <= 1200
          )[3d:5m]) >= 24
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "A live market's five-minute results have stopped."}

      - alert: WemsettleMarketStale
        expr: |-
          time() - max by (market) (
            wemsettle_last_closed_interval_timestamp_seconds
            or wemsettle_last_closed_dispatch_interval_timestamp_seconds
          ) > 3 * 86400
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "A market's last result is over three days old."}

      # When a live feed stops, the clock still closes each interval, with nothing known of it.
      - alert: WemsettleDispatchCostNotKnown
        expr: |-
          max by (market) (
            wemsettle_unknown_figures{type="contingency", figure="contingency_cost"}
          ) > 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "Five-minute costs are not known."}

      - alert: WemsettleMarketsNotShown
        expr: wemsettle_markets_not_shown > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "There are too many markets for each to have gauges and alerts."}

      - alert: WemsettleReadingsMissing
        expr: |-
          max by (market) (
            wemsettle_missing_facilities > 0 or wemsettle_contingency_missing_facilities > 0
          )
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Facilities are being settled with no reading."}

      # Only what participants pay. A payment is null all the time for those who report no
      # enablement, and the half-hourly shares are no longer charged.
      - alert: WemsettleFiguresNotKnown
        expr: |-
          max by (market, figure) (
            wemsettle_unknown_figures{figure=~"contingency_cost|refund|net_cost"}
          ) > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Dollars are not known, so they cannot be billed."}

      - alert: WemsettleScadaFrozen
        expr: max by (market, facility) (wemsettle_data_quality_flag_raised{flag="frozen_scada"}) > 0
        labels: {severity: warning}
        annotations: {summary: "A facility's SCADA has not moved for hours."}

      - alert: WemsettleMeterFarFromScada
        expr: |-
          increase(wemsettle_data_quality_flags_total{flag="meter_scada_mismatch"}[1h]) > 0
          or (wemsettle_data_quality_flags_total{flag="meter_scada_mismatch"} > 0
            and on (job, instance) time() - process_start_time_seconds < 3600)
        labels: {severity: warning}
        annotations: {summary: "A meter reading is far from its SCADA."}

      # Every runway since the reform has superseded_rules. A statement keeps an interval's caveats
      # all month, so only the one that no interval may show is taken from it.
      - alert: WemsettleCaveats
        expr: |-
          max by (market, code) (
            wemsettle_caveats{type!~"statement|weekly_statement|src_fund", code!="superseded_rules"}
            or wemsettle_caveats{type="statement", code="orphan_outage"}
          ) > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The latest figures lack input, or rest on an assumption."}

      - alert: WemsettleRestatementSlow
        expr: wemsettle_restatement_backlog_results > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Revisions have been waiting for an hour."}
