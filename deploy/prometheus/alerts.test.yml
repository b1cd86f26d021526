# promtool test rules alerts.test.yml. Each alert fires for `bad`, and stays quiet for `good`.
rule_files: [alerts.yml]

tests:
  - name: workers
    interval: 1m
    input_series:
      - {series: 'up{job="wemsettle",instance="bad"}', values: 1 0x30}
      - {series: 'up{job="wemsettle",instance="good"}', values: 1x26 0 0 1 1}
      - {series: 'wemsettle_healthy{instance="bad"}', values: 1x27 0 0 0}
      - {series: 'wemsettle_healthy{instance="good"}', values: 1x30}
      - {series: 'wemsettle_ready{instance="bad"}', values: 0x30}
      - {series: 'wemsettle_ready{instance="good"}', values: 1x20 0x10}
      - {series: 'process_start_time_seconds{job="wemsettle",instance="bad"}', values: 0x25 1+60x4}
      - {series: 'process_start_time_seconds{job="wemsettle",instance="good"}', values: 0x25 1x4}
      - {series: 'wemsettle_consumer_lag_messages{instance="bad"}', values: 2000+10x30}
      - {series: 'wemsettle_consumer_lag_messages{instance="good"}', values: 900000-1000x30}
    promql_expr_test:
      - expr: &firing count by (alertname, instance, market) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="WemsettleWorkerDown",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleWorkerStuck",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleWorkerNotReady",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleWorkerRestarting",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleLagNotFalling",instance="bad"}', value: 1}

  - name: no worker at all
    interval: 1m
    alert_rule_test:
      - alertname: WemsettleWorkerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: wemsettle, severity: critical}
            exp_annotations: {summary: A worker cannot be scraped.}

  - name: counters, of which `new` rose before its first scrape and `good` over an hour ago
    interval: 1m
    input_series:
      - {series: 'up{job="wemsettle"}', values: 1x120}
      - {series: 'process_start_time_seconds{instance="good"}', values: 0x120}
      - {series: 'process_start_time_seconds{instance="new"}', values: _x110 6600x10}
      - {series: 'wemsettle_lost_input_messages_total{instance="bad"}', values: &rises 0x100 2x20}
      - {series: 'wemsettle_lost_input_messages_total{instance="good"}', values: &rose 0x20 2x100}
      - {series: 'wemsettle_lost_input_messages_total{instance="new"}', values: _x110 2x10}
      - {series: 'wemsettle_topic_faults{instance="bad"}', values: *rises}
      - {series: 'wemsettle_topic_faults{instance="good"}', values: 1x20 0x100}
      - {series: 'wemsettle_misplaced_events_total{instance="bad"}', values: *rises}
      - {series: 'wemsettle_misplaced_events_total{instance="good"}', values: *rose}
      - {series: 'wemsettle_result_faults_total{instance="bad"}', values: *rises}
      - {series: 'wemsettle_result_faults_total{instance="good"}', values: *rose}
      - {series: 'wemsettle_state_rebuilds_total{instance="bad"}', values: *rises}
      - {series: 'wemsettle_state_rebuilds_total{instance="good"}', values: *rose}
      - {series: 'wemsettle_rejections_total{instance="bad"}', values: *rises}
      - {series: 'wemsettle_rejections_total{instance="good"}', values: *rose}
      - series: wemsettle_data_quality_flags_total{instance="bad",flag="meter_scada_mismatch"}
        values: *rises
      - series: wemsettle_data_quality_flags_total{instance="good",flag="frozen_scada"}
        values: *rises
    promql_expr_test:
      - expr: *firing
        eval_time: 120m
        exp_samples:
          - {labels: '{alertname="WemsettleInputLost",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleInputLost",instance="new"}', value: 1}
          - {labels: '{alertname="WemsettleTopicUnsafe",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleInputMisplaced",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleResultFault",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleStateRebuilt",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleInputRejected",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleMeterFarFromScada",instance="bad"}', value: 1}

  - name: markets, at 04:04, when the 03:30 interval may still be in its grace
    interval: 1m
    input_series:
      - {series: 'up{job="wemsettle"}', values: 1x244}
      - series: wemsettle_last_closed_interval_timestamp_seconds{market="bad"}
        values: 9000x244
      - series: wemsettle_last_closed_interval_timestamp_seconds{market="good"}
        values: 10800x244
      - series: wemsettle_last_closed_dispatch_interval_timestamp_seconds{market="bad"}
        values: 9000x244
      - series: wemsettle_last_closed_dispatch_interval_timestamp_seconds{market="good"}
        values: -600+60x244
      - series: wemsettle_last_closed_interval_timestamp_seconds{market="daily"}
        values: -90000x244
      - series: wemsettle_last_closed_dispatch_interval_timestamp_seconds{market="daily"}
        values: -90000x244
      - series: wemsettle_last_closed_dispatch_interval_timestamp_seconds{market="stale"}
        values: -300000x244
      - series: wemsettle_unknown_figures{market="bad",type="contingency",figure="contingency_cost"}
        values: 0x170 3x74
      - series: wemsettle_unknown_figures{market="good",type="contingency",figure="contingency_cost"}
        values: 0x234 3x10
      - {series: 'wemsettle_markets_not_shown{instance="bad"}', values: 5x244}
      - {series: 'wemsettle_markets_not_shown{instance="good"}', values: 0x244}
      - {series: 'wemsettle_unknown_figures{market="good",figure="refund"}', values: 0x214 1x30}
      - {series: 'wemsettle_unknown_figures{market="good",figure="sr_share"}', values: 3x244}
      - {series: 'wemsettle_unknown_figures{market="good",figure="contingency_payment"}', values: 3x244}
      - {series: 'wemsettle_missing_facilities{market="no risk"}', values: 0x244}
      - {series: 'wemsettle_contingency_missing_facilities{market="no risk"}', values: 1x244}
      - {series: 'wemsettle_missing_facilities{market="bad"}', values: 0x170 1x74}
      - {series: 'wemsettle_missing_facilities{market="good"}', values: 0x214 1x30}
      - series: wemsettle_data_quality_flag_raised{market="bad",facility="A",flag="frozen_scada"}
        values: 1x244
      - series: wemsettle_data_quality_flag_raised{market="good",flag="meter_scada_mismatch"}
        values: 1x244
      - {series: 'wemsettle_caveats{market="bad",type="statement",code="orphan_outage"}', values: 1x244}
      - {series: 'wemsettle_caveats{market="good",type="runway",code="superseded_rules"}', values: 1x244}
      - {series: 'wemsettle_caveats{market="good",type="statement",code="held_sample"}', values: 1x244}
      - {series: 'wemsettle_restatement_backlog_results{instance="bad"}', values: 9x244}
      - {series: 'wemsettle_restatement_backlog_results{instance="good"}', values: 0x230 9x14}
    promql_expr_test:
      - expr: *firing
        eval_time: 244m
        exp_samples:
          - {labels: '{alertname="WemsettleIntervalsOverdue",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleDispatchIntervalsOverdue",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleMarketStale",market="stale"}', value: 1}
          - {labels: '{alertname="WemsettleDispatchCostNotKnown",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleMarketsNotShown",instance="bad"}', value: 1}
          - {labels: '{alertname="WemsettleReadingsMissing",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleReadingsMissing",market="no risk"}', value: 1}
          - {labels: '{alertname="WemsettleFiguresNotKnown",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleScadaFrozen",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleCaveats",market="bad"}', value: 1}
          - {labels: '{alertname="WemsettleRestatementSlow",instance="bad"}', value: 1}
