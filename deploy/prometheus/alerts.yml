# docs/alerts.md says what to do about each. Rules on symbols drop `instance`, so that an alert
# stays the same alert when its symbol moves.
groups:
  - name: voltrack-service
    rules:
      - alert: VoltrackDown
        expr: up{job="voltrack"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          description: "{{ $labels.instance }} cannot be scraped."
          runbook: docs/alerts.md#voltrackdown

      - alert: VoltrackLagGrowing
        expr: >
          sum by (job) (voltrack_lag_records) > 10000
          and sum by (job) (voltrack_lag_records) > sum by (job) (voltrack_lag_records offset 5m)
        for: 10m
        labels: { severity: warning }
        annotations:
          description: Records arrive faster than they are learned.
          runbook: docs/alerts.md#voltracklaggrowing

      - alert: VoltrackCheckpointsFailing
        expr: >
          voltrack_checkpoint_age_seconds > 300
          or increase(voltrack_checkpoint_failures_total[10m]) > 5
        for: 5m
        labels: { severity: critical }
        annotations:
          description: "{{ $labels.instance }} is not saving its state."
          runbook: docs/alerts.md#voltrackcheckpointsfailing

      - alert: VoltrackManyRejects
        expr: >
          sum by (job, reason) (rate(voltrack_rejected_total[10m]))
          > on (job) group_left 0.05 * sum by (job) (rate(voltrack_ticks_total[10m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          description: "Much input is rejected as {{ $labels.reason }}."
          runbook: docs/alerts.md#voltrackmanyrejects

      # The first gap can come before a new process is first scraped, so `increase` would miss it.
      - alert: VoltrackRecordsLost
        expr: >
          voltrack_offset_gaps_total > 0
          unless voltrack_offset_gaps_total == voltrack_offset_gaps_total offset 1h
        for: 1m
        labels: { severity: critical }
        annotations:
          description: "Records expired before {{ $labels.instance }} read them."
          runbook: docs/alerts.md#voltrackrecordslost

  - name: voltrack-symbols
    rules:
      - alert: VoltrackSymbolStale
        expr: time() - max by (job, symbol) (voltrack_last_tick_timestamp_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          description: "{{ $labels.symbol }} has had no return for half an hour."
          runbook: docs/alerts.md#voltracksymbolstale

      - alert: VoltrackVolatilitySpike
        expr: >
          max by (job, symbol) (voltrack_volatility)
          > 3 * avg by (job, symbol) (avg_over_time(voltrack_volatility[1d]))
        for: 2m
        labels: { severity: warning }
        annotations:
          description: "{{ $labels.symbol }} is three times as volatile as over the last day."
          runbook: docs/alerts.md#voltrackvolatilityspike

      - alert: VoltrackExplosiveRegime
        expr: >
          max by (job, symbol) (voltrack_explosive) == 1
          and max by (job, symbol) (voltrack_symbol_ticks_total) > 500
        for: 15m
        labels: { severity: warning }
        annotations:
          description: "Shocks to {{ $labels.symbol }} build up, and do not fade."
          runbook: docs/alerts.md#voltrackexplosiveregime

      # Four standard deviations and two breaches above the expected count.
      - alert: VoltrackTooManyVaRBreaches
        expr: >
          sum by (job, symbol) (increase(voltrack_var_breaches_total{level="0.01"}[1d]))
          > 2 + 0.01 * sum by (job, symbol) (increase(voltrack_scored_ticks_total[1d]))
          + 0.4 * sqrt(sum by (job, symbol) (increase(voltrack_scored_ticks_total[1d])))
        for: 15m
        labels: { severity: warning }
        annotations:
          description: "The 1% VaR of {{ $labels.symbol }} is breached far too often."
          runbook: docs/alerts.md#voltracktoomanyvarbreaches
