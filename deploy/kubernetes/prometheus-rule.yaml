# `python -m deploy.generate` writes this file from prometheus/alerts.yml. Edit that file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: voltrack
spec:
  # docs/alerts.md says what to do about each. Rules on symbols drop `instance`, so that an alert
  # stays the same alert when its symbol moves. A crash sets a symbol's counters back to the last
  # checkpoint. `increase` and `rate` take that for a reset to zero, so they are never used on them.
  groups:
    - name: voltrack-service
      rules:
        # In a job of another name, a target is known by its pod's label, or by what it last exported.
        - alert: VoltrackDown
          expr: >
            up{job="voltrack"} == 0
            or up{app_kubernetes_io_name="voltrack"} == 0
            or (up == 0 and on (job, instance) last_over_time(voltrack_symbols[1d]))
          for: 5m
          labels: { severity: critical }
          annotations:
            description: "{{ $labels.instance }} cannot be scraped."
            runbook: docs/alerts.md#voltrackdown

        # A target that leaves service discovery has no `up`, so the rule above cannot fire for it.
        - alert: VoltrackAbsent
          expr: >
            (group by (job) (last_over_time(voltrack_symbols[1d])) unless on (job) voltrack_symbols)
            or on () absent(voltrack_symbols)
          for: 5m
          labels: { severity: critical }
          annotations:
            description: "No instance{{ with $labels.job }} of the job {{ . }}{{ end }} is scraped."
            runbook: docs/alerts.md#voltrackabsent

        # The range bridges the failed scrapes of an instance that restarts again and again.
        - alert: VoltrackNotReady
          expr: max_over_time(voltrack_instance_ready[5m]) == 0 and on (job, instance) up
          for: 10m
          labels: { severity: critical }
          annotations:
            description: "{{ $labels.instance }} runs, but does not become ready."
            runbook: docs/alerts.md#voltracknotready

        - alert: VoltrackSymbolsLeftOut
          expr: sum by (job) (voltrack_symbols_left_out{reason="limit"}) > 0
          for: 10m
          labels: { severity: warning }
          annotations:
            description: "{{ $value }} symbols are over the export limit, so no alert watches them."
            runbook: docs/alerts.md#voltracksymbolsleftout

        - alert: VoltrackCalendarRefused
          expr: voltrack_file_refused{file="calendar"} == 1
          for: 1m
          labels: { severity: warning }
          annotations:
            description: "{{ $labels.instance }} cannot read the calendar."
            runbook: docs/alerts.md#voltrackcalendarrefused

        # This lag rises between checkpoints, so its recent low is compared with an earlier high.
        # `max` counts a partition once, although two instances may export it during a rebalance.
        - alert: VoltrackLagGrowing
          expr: >
            min_over_time(
              sum by (job) (max by (job, topic, partition) (voltrack_checkpoint_lag_records))[3m:15s]
            ) > 10000
            > max_over_time(
              sum by (job) (max by (job, topic, partition) (voltrack_checkpoint_lag_records))[3m:15s]
              offset 7m
            )
          for: 10m
          labels: { severity: warning }
          annotations:
            description: Records arrive faster than they are learned and saved.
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

        # Every feed has some quotes that are left out, so those count only if nearly all are.
        - alert: VoltrackManyRejects
          expr: >
            sum by (job, reason) (rate(voltrack_rejected_total[10m]))
            > on (job) group_left 0.05 * sum by (job) (rate(voltrack_input_ticks_total[10m]))
            unless on (job, reason) (
              voltrack_rejected_total{reason=~".+_quote"}
              and on (job)
              sum by (job) (rate(voltrack_rejected_total{reason=~".+_quote"}[10m]))
              <= 0.8 * sum by (job) (rate(voltrack_input_ticks_total[10m]))
            )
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
      interval: 1m
      rules:
        # A symbol that moves has two series until both instances are next scraped, or for five
        # minutes if Prometheus could not mark the old one as stale. The hold time outlasts both.
        - alert: VoltrackSymbolSplit
          expr: count by (job, symbol) (voltrack_symbol_ticks_total) > 1
          for: 10m
          labels: { severity: critical }
          annotations:
            description: "{{ $value }} instances track {{ $labels.symbol }}, each on part of its ticks."
            runbook: docs/alerts.md#voltracksymbolsplit

        - alert: VoltrackSymbolStale
          expr: >
            max by (job, symbol) (voltrack_stale_after_timestamp_seconds) < time()
            and max by (job, symbol) (voltrack_usually_trading) == 1
          for: 10m
          labels: { severity: warning }
          annotations:
            description: "{{ $labels.symbol }} usually trades now, and its next return is overdue."
            runbook: docs/alerts.md#voltracksymbolstale

        # The mean is of hourly values, so it is the same whichever instances held the symbol.
        # Both sides leave out what was scheduled. Each `or` is for samples that lack that series.
        - alert: VoltrackVolatilitySpike
          expr: >
            max by (job, symbol) (
              voltrack_daily_variance - voltrack_daily_scheduled_variance or voltrack_daily_variance
            )
            > 4 * avg_over_time(max by (job, symbol) (
              voltrack_daily_variance - voltrack_daily_scheduled_variance or voltrack_daily_variance
            )[7d:1h])
          for: 10m
          labels: { severity: warning }
          annotations:
            description: "{{ $labels.symbol }} is twice as volatile as over the last week."
            runbook: docs/alerts.md#voltrackvolatilityspike

        - alert: VoltrackVolatilityChanged
          expr: >
            max by (job, symbol) (voltrack_last_change_direction)
            and max by (job, symbol) (voltrack_changes_total)
            > min by (job, symbol) (min_over_time(voltrack_changes_total[1h]))
          for: 1m
          labels: { severity: info }
          annotations:
            description: >-
              The level of volatility of {{ $labels.symbol }} has
              {{ if gt $value 0.0 }}risen{{ else }}fallen{{ end }}.
            runbook: docs/alerts.md#voltrackvolatilitychanged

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
            max by (job, symbol) (voltrack_var_breaches_total{level="0.01"})
            - min by (job, symbol) (min_over_time(voltrack_var_breaches_total{level="0.01"}[1d]))
            > 2 + 0.01 * (
              max by (job, symbol) (voltrack_scored_ticks_total)
              - min by (job, symbol) (min_over_time(voltrack_scored_ticks_total[1d]))
            ) + 0.4 * sqrt(
              max by (job, symbol) (voltrack_scored_ticks_total)
              - min by (job, symbol) (min_over_time(voltrack_scored_ticks_total[1d]))
            )
          for: 15m
          labels: { severity: warning }
          annotations:
            description: "The 1% VaR of {{ $labels.symbol }} is breached far too often."
            runbook: docs/alerts.md#voltracktoomanyvarbreaches

        # The same test of a short position, whose tail is learned apart.
        - alert: VoltrackTooManyShortVaRBreaches
          expr: >
            max by (job, symbol) (voltrack_short_var_breaches_total{level="0.01"})
            - min by (job, symbol) (min_over_time(voltrack_short_var_breaches_total{level="0.01"}[1d]))
            > 2 + 0.01 * (
              max by (job, symbol) (voltrack_short_scored_ticks_total)
              - min by (job, symbol) (min_over_time(voltrack_short_scored_ticks_total[1d]))
            ) + 0.4 * sqrt(
              max by (job, symbol) (voltrack_short_scored_ticks_total)
              - min by (job, symbol) (min_over_time(voltrack_short_scored_ticks_total[1d]))
            )
          for: 15m
          labels: { severity: warning }
          annotations:
            description: "The 1% short VaR of {{ $labels.symbol }} is breached far too often."
            runbook: docs/alerts.md#voltracktoomanyshortvarbreaches

    # Rules on books drop `instance` too, because a book moves between instances.
    - name: voltrack-portfolios
      interval: 1m
      rules:
        - alert: VoltrackPortfolioOverLimit
          expr: >
            max by (job, portfolio) (voltrack_portfolio_value_at_risk{level="0.01"})
            / max by (job, portfolio) (voltrack_portfolio_limit) > 1
          for: 2m
          labels: { severity: critical }
          annotations:
            description: >-
              The 1% VaR of {{ $labels.portfolio }} is {{ $value | humanizePercentage }} of its limit.
            runbook: docs/alerts.md#voltrackportfoliooverlimit

        - alert: VoltrackPortfolioPositionsMissing
          expr: max by (job, portfolio) (voltrack_portfolio_missing_positions) > 0
          for: 10m
          labels: { severity: warning }
          annotations:
            description: "The figures of {{ $labels.portfolio }} leave out {{ $value }} of its symbols."
            runbook: docs/alerts.md#voltrackportfoliopositionsmissing

        - alert: VoltrackPortfolioPositionsStale
          expr: max by (job, portfolio) (voltrack_portfolio_stale_positions) > 0
          for: 10m
          labels: { severity: warning }
          annotations:
            description: "{{ $labels.portfolio }} has no recent return for {{ $value }} of its symbols."
            runbook: docs/alerts.md#voltrackportfoliopositionsstale

        # A book that no instance exports has no series, so the rules above cannot fire for it.
        - alert: VoltrackPortfolioNotExported
          expr: max by (job) (voltrack_portfolios) - sum by (job) (voltrack_portfolios_exported) > 0
          for: 10m
          labels: { severity: critical }
          annotations:
            description: "No instance exports {{ $value }} of the books in the file."
            runbook: docs/alerts.md#voltrackportfolionotexported

        - alert: VoltrackPortfolioFileRefused
          expr: voltrack_file_refused{file="portfolios"} == 1
          for: 1m
          labels: { severity: warning }
          annotations:
            description: "{{ $labels.instance }} cannot read the file of portfolios."
            runbook: docs/alerts.md#voltrackportfoliofilerefused
