# promtool test rules alerts.test.yml
# Each test holds healthy series beside the faulty one, and only the faulty one may fire.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - series: 'up{job="voltrack", instance="a"}'
        values: '0x30'
      - series: 'up{job="voltrack", instance="b"}'
        values: '1x30'
    alert_rule_test:
      - alertname: VoltrackDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, job: voltrack, instance: a }
            exp_annotations:
              description: a cannot be scraped.
              runbook: docs/alerts.md#voltrackdown

  - interval: 1m
    input_series:
      - series: 'voltrack_checkpoint_lag_records{job="growing"}'
        values: '0+5000x30'
      - series: 'voltrack_checkpoint_lag_records{job="catching-up"}'
        values: '900000-5000x30'
      - series: 'voltrack_checkpoint_lag_records{job="small"}'
        values: '0+10x30'
      # All is read, but nothing is saved.
      - series: 'voltrack_lag_records{job="growing"}'
        values: '0x30'
      # A busy and healthy instance, which scrapes meet at different times after a checkpoint.
      - series: 'voltrack_checkpoint_lag_records{job="busy"}'
        values: '20000+40000x2 21000+40000x2 22000+40000x2 23000+40000x2 24000+40000x2
          25000+40000x2 26000+40000x2 27000+40000x2 28000+40000x2 29000+40000x2'
    alert_rule_test:
      - alertname: VoltrackLagGrowing
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, job: growing }
            exp_annotations:
              description: Records arrive faster than they are learned and saved.
              runbook: docs/alerts.md#voltracklaggrowing

  - interval: 1m
    input_series:
      - series: 'voltrack_checkpoint_age_seconds{instance="a"}'
        values: '0+60x30'
      - series: 'voltrack_checkpoint_failures_total{instance="a"}'
        values: '0+3x30'
      - series: 'voltrack_checkpoint_age_seconds{instance="b"}'
        values: '8x30'
      - series: 'voltrack_checkpoint_failures_total{instance="b"}'
        values: '0x9 1x20'
    alert_rule_test:
      - alertname: VoltrackCheckpointsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              description: a is not saving its state.
              runbook: docs/alerts.md#voltrackcheckpointsfailing

  - interval: 1m
    input_series:
      - series: 'voltrack_rejected_total{job="v", reason="bad_json"}'
        values: '0+100x30'
      - series: 'voltrack_rejected_total{job="v", reason="late"}'
        values: '0+2x30'
      - series: 'voltrack_input_ticks_total{job="v"}'
        values: '0+1000x30'
      # Under --bar, many ticks make one return.
      - series: 'voltrack_ticks_total{job="v"}'
        values: '0+1x30'
    alert_rule_test:
      - alertname: VoltrackManyRejects
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, reason: bad_json }
            exp_annotations:
              description: Much input is rejected as bad_json.
              runbook: docs/alerts.md#voltrackmanyrejects

  # Left-out quotes count only if, all reasons together, they are nearly all the input.
  - interval: 1m
    input_series:
      - series: 'voltrack_rejected_total{job="ordinary", reason="wide_quote"}'
        values: '0+300x30'
      - series: 'voltrack_rejected_total{job="ordinary", reason="one_sided_quote"}'
        values: '0+100x30'
      - series: 'voltrack_rejected_total{job="ordinary", reason="late"}'
        values: '0+100x30'
      - series: 'voltrack_input_ticks_total{job="ordinary"}'
        values: '0+1000x30'
      - series: 'voltrack_rejected_total{job="broken", reason="crossed_quote"}'
        values: '0+500x30'
      - series: 'voltrack_rejected_total{job="broken", reason="one_sided_quote"}'
        values: '0+450x30'
      - series: 'voltrack_rejected_total{job="broken", reason="empty_quote"}'
        values: '0+1x30'
      - series: 'voltrack_input_ticks_total{job="broken"}'
        values: '0+1000x30'
    alert_rule_test:
      - alertname: VoltrackManyRejects
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: ordinary, reason: late }
            exp_annotations:
              description: Much input is rejected as late.
              runbook: docs/alerts.md#voltrackmanyrejects
          - exp_labels: { severity: warning, job: broken, reason: crossed_quote }
            exp_annotations:
              description: Much input is rejected as crossed_quote.
              runbook: docs/alerts.md#voltrackmanyrejects
          - exp_labels: { severity: warning, job: broken, reason: one_sided_quote }
            exp_annotations:
              description: Much input is rejected as one_sided_quote.
              runbook: docs/alerts.md#voltrackmanyrejects

  - interval: 1m
    input_series:
      - series: 'voltrack_offset_gaps_total{instance="a"}'
        values: '_x100 1x30'
      - series: 'voltrack_offset_gaps_total{instance="b"}'
        values: '0x130'
      - series: 'voltrack_offset_gaps_total{instance="long-ago"}'
        values: '1x130'
    alert_rule_test:
      - alertname: VoltrackRecordsLost
        eval_time: 110m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              description: Records expired before a read them.
              runbook: docs/alerts.md#voltrackrecordslost

  - interval: 1m
    input_series:
      - series: 'voltrack_stale_after_timestamp_seconds{job="v", symbol="dead"}'
        values: '2700x60'
      - series: 'voltrack_usually_trading{job="v", symbol="dead"}'
        values: '1x60'
      - series: 'voltrack_stale_after_timestamp_seconds{job="v", symbol="live"}'
        values: '2700+60x60'
      - series: 'voltrack_usually_trading{job="v", symbol="live"}'
        values: '1x60'
      - series: 'voltrack_stale_after_timestamp_seconds{job="v", symbol="shut"}'
        values: '2700x60'
      - series: 'voltrack_usually_trading{job="v", symbol="shut"}'
        values: '1x45 0x15'
      - series: 'voltrack_stale_after_timestamp_seconds{job="v", symbol="not-yet-due"}'
        values: '60000x60'
      - series: 'voltrack_usually_trading{job="v", symbol="not-yet-due"}'
        values: '1x60'
    alert_rule_test:
      - alertname: VoltrackSymbolStale
        eval_time: 58m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: dead }
            exp_annotations:
              description: dead usually trades now, and its next return is overdue.
              runbook: docs/alerts.md#voltracksymbolstale
      - alertname: VoltrackSymbolStale
        eval_time: 50m
        exp_alerts: []

  - interval: 5m
    input_series:
      # A moves to another instance as its spike starts.
      - series: 'voltrack_daily_variance{job="v", symbol="A", instance="a"}'
        values: '1x600 stale'
      - series: 'voltrack_daily_variance{job="v", symbol="A", instance="b"}'
        values: '_x601 5x10'
      - series: 'voltrack_daily_variance{job="v", symbol="B"}'
        values: '1x600 3.5x10'
      # The open of a day raises only the next tick's figure.
      - series: 'voltrack_daily_variance{job="v", symbol="opening"}'
        values: '1x611'
      - series: 'voltrack_volatility{job="v", symbol="opening"}'
        values: '1x600 9x10'
    alert_rule_test:
      - alertname: VoltrackVolatilitySpike
        eval_time: 3030m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: A }
            exp_annotations:
              description: A is twice as volatile as over the last week.
              runbook: docs/alerts.md#voltrackvolatilityspike

  - interval: 5m
    input_series:
      # All of this rise was scheduled.
      - series: 'voltrack_daily_variance{job="v", symbol="results"}'
        values: '1x600 10x10'
      - series: 'voltrack_daily_scheduled_variance{job="v", symbol="results"}'
        values: '0x600 9x10'
      # A real spike comes with a scheduled event.
      - series: 'voltrack_daily_variance{job="v", symbol="both"}'
        values: '1x600 14x10'
      - series: 'voltrack_daily_scheduled_variance{job="v", symbol="both"}'
        values: '0x600 9x10'
      # An event earlier in the week does not hide a real spike.
      - series: 'voltrack_daily_variance{job="v", symbol="after"}'
        values: '10x288 1x311 5x10'
      - series: 'voltrack_daily_scheduled_variance{job="v", symbol="after"}'
        values: '9x288 0x322'
      # The history from before an upgrade has no scheduled part, and still counts.
      - series: 'voltrack_daily_variance{job="v", symbol="upgraded"}'
        values: '1x600 5x10'
      - series: 'voltrack_daily_scheduled_variance{job="v", symbol="upgraded"}'
        values: '_x599 0x12'
    alert_rule_test:
      - alertname: VoltrackVolatilitySpike
        eval_time: 3030m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: both }
            exp_annotations:
              description: both is twice as volatile as over the last week.
              runbook: docs/alerts.md#voltrackvolatilityspike
          - exp_labels: { severity: warning, job: v, symbol: after }
            exp_annotations:
              description: after is twice as volatile as over the last week.
              runbook: docs/alerts.md#voltrackvolatilityspike
          - exp_labels: { severity: warning, job: v, symbol: upgraded }
            exp_annotations:
              description: upgraded is twice as volatile as over the last week.
              runbook: docs/alerts.md#voltrackvolatilityspike

  - interval: 1m
    input_series:
      - series: 'voltrack_changes_total{job="v", symbol="up"}'
        values: '0x70 1x80'
      - series: 'voltrack_last_change_direction{job="v", symbol="up"}'
        values: '_x71 1x80'
      - series: 'voltrack_changes_total{job="v", symbol="down", instance="a"}'
        values: '2x70 stale'
      - series: 'voltrack_changes_total{job="v", symbol="down", instance="b"}'
        values: '_x71 3x80'
      - series: 'voltrack_last_change_direction{job="v", symbol="down", instance="b"}'
        values: '_x71 -1x80'
      - series: 'voltrack_changes_total{job="v", symbol="long-ago"}'
        values: '0x5 1x145'
      - series: 'voltrack_last_change_direction{job="v", symbol="long-ago"}'
        values: '_x6 1x145'
      - series: 'voltrack_changes_total{job="v", symbol="set-back"}'
        values: '5x70 4x80'
      - series: 'voltrack_last_change_direction{job="v", symbol="set-back"}'
        values: '1x151'
    alert_rule_test:
      - alertname: VoltrackVolatilityChanged
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: info, job: v, symbol: up }
            exp_annotations:
              description: The level of volatility of up has risen.
              runbook: docs/alerts.md#voltrackvolatilitychanged
          - exp_labels: { severity: info, job: v, symbol: down }
            exp_annotations:
              description: The level of volatility of down has fallen.
              runbook: docs/alerts.md#voltrackvolatilitychanged
      - alertname: VoltrackVolatilityChanged
        eval_time: 140m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'voltrack_explosive{job="v", symbol="A", instance="a"}'
        values: '1x10 stale'
      - series: 'voltrack_explosive{job="v", symbol="A", instance="b"}'
        values: '_x11 1x20'
      - series: 'voltrack_symbol_ticks_total{job="v", symbol="A"}'
        values: '1000+1x30'
      - series: 'voltrack_explosive{job="v", symbol="B"}'
        values: '0x30'
      - series: 'voltrack_symbol_ticks_total{job="v", symbol="B"}'
        values: '1000+1x30'
      - series: 'voltrack_explosive{job="v", symbol="new"}'
        values: '1x30'
      - series: 'voltrack_symbol_ticks_total{job="v", symbol="new"}'
        values: '60+1x30'
    alert_rule_test:
      - alertname: VoltrackExplosiveRegime
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: A }
            exp_annotations:
              description: Shocks to A build up, and do not fade.
              runbook: docs/alerts.md#voltrackexplosiveregime

  - interval: 1m
    input_series:
      - series: 'voltrack_var_breaches_total{job="v", symbol="A", level="0.01"}'
        values: '0+3x60'
      - series: 'voltrack_scored_ticks_total{job="v", symbol="A"}'
        values: '0+100x60'
      - series: 'voltrack_var_breaches_total{job="v", symbol="B", level="0.01"}'
        values: '0+1x60'
      - series: 'voltrack_scored_ticks_total{job="v", symbol="B"}'
        values: '0+100x60'
    alert_rule_test:
      - alertname: VoltrackTooManyVaRBreaches
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: A }
            exp_annotations:
              description: The 1% VaR of A is breached far too often.
              runbook: docs/alerts.md#voltracktoomanyvarbreaches

  # A rises too far too often. B only falls too far, which is no loss for a short position.
  - interval: 1m
    input_series:
      - series: 'voltrack_short_var_breaches_total{job="v", symbol="A", level="0.01"}'
        values: '0+3x60'
      - series: 'voltrack_short_scored_ticks_total{job="v", symbol="A"}'
        values: '0+100x60'
      - series: 'voltrack_var_breaches_total{job="v", symbol="B", level="0.01"}'
        values: '0+3x60'
      - series: 'voltrack_short_var_breaches_total{job="v", symbol="B", level="0.01"}'
        values: '0+1x60'
      - series: 'voltrack_short_scored_ticks_total{job="v", symbol="B"}'
        values: '0+100x60'
    alert_rule_test:
      - alertname: VoltrackTooManyShortVaRBreaches
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: A }
            exp_annotations:
              description: The 1% short VaR of A is breached far too often.
              runbook: docs/alerts.md#voltracktoomanyshortvarbreaches

  # A crash sets the counters back. Read as a reset, that would silence A and fire B.
  - interval: 1m
    input_series:
      - series: 'voltrack_var_breaches_total{job="v", symbol="A", level="0.01"}'
        values: '1000+3x20 1060+3x40'
      - series: 'voltrack_scored_ticks_total{job="v", symbol="A"}'
        values: '900000+100x20 901900+100x40'
      - series: 'voltrack_var_breaches_total{job="v", symbol="B", level="0.01"}'
        values: '3000+1x20 3019+1x40'
      - series: 'voltrack_scored_ticks_total{job="v", symbol="B"}'
        values: '100000+100x20 101900+100x40'
    alert_rule_test:
      - alertname: VoltrackTooManyVaRBreaches
        eval_time: 55m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, symbol: A }
            exp_annotations:
              description: The 1% VaR of A is breached far too often.
              runbook: docs/alerts.md#voltracktoomanyvarbreaches

  - interval: 1m
    input_series:
      - series: 'voltrack_symbol_ticks_total{job="v", instance="a", symbol="SPLIT"}'
        values: '0+1x30'
      - series: 'voltrack_symbol_ticks_total{job="v", instance="b", symbol="SPLIT"}'
        values: '0+1x30'
      # A rebalance, in which one scrape finds the symbol on both instances.
      - series: 'voltrack_symbol_ticks_total{job="v", instance="a", symbol="MOVED"}'
        values: '0+1x15 stale'
      - series: 'voltrack_symbol_ticks_total{job="v", instance="b", symbol="MOVED"}'
        values: '_x15 15+1x15'
      # The old series ends with no stale marker, and so is seen for five more minutes.
      - series: 'voltrack_symbol_ticks_total{job="v", instance="a", symbol="UNMARKED"}'
        values: '0+1x11'
      - series: 'voltrack_symbol_ticks_total{job="v", instance="b", symbol="UNMARKED"}'
        values: '_x11 11+1x19'
      - series: 'voltrack_symbol_ticks_total{job="v", instance="a", symbol="TWO-JOBS"}'
        values: '0+1x30'
      - series: 'voltrack_symbol_ticks_total{job="w", instance="c", symbol="TWO-JOBS"}'
        values: '0+1x30'
    alert_rule_test:
      - alertname: VoltrackSymbolSplit
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: v, symbol: SPLIT }
            exp_annotations:
              description: 2 instances track SPLIT, each on part of its ticks.
              runbook: docs/alerts.md#voltracksymbolsplit

  # The book "over" moves to another instance during the hold time. "free" has no limit.
  - interval: 1m
    input_series:
      - series: 'voltrack_portfolio_value_at_risk{job="v", instance="a", portfolio="over", level="0.01"}'
        values: '90x7 120 stale'
      - series: 'voltrack_portfolio_limit{job="v", instance="a", portfolio="over"}'
        values: '100x8 stale'
      - series: 'voltrack_portfolio_value_at_risk{job="v", instance="b", portfolio="over", level="0.01"}'
        values: '_x9 120x10'
      - series: 'voltrack_portfolio_limit{job="v", instance="b", portfolio="over"}'
        values: '_x9 100x10'
      - series: 'voltrack_portfolio_value_at_risk{job="v", portfolio="at", level="0.01"}'
        values: '100x20'
      - series: 'voltrack_portfolio_limit{job="v", portfolio="at"}'
        values: '100x20'
      - series: 'voltrack_portfolio_value_at_risk{job="v", portfolio="free", level="0.01"}'
        values: '1000x20'
    alert_rule_test:
      - alertname: VoltrackPortfolioOverLimit
        eval_time: 9m
      - alertname: VoltrackPortfolioOverLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, job: v, portfolio: over }
            exp_annotations:
              description: The 1% VaR of over is 120% of its limit.
              runbook: docs/alerts.md#voltrackportfoliooverlimit

  - interval: 1m
    input_series:
      - series: 'voltrack_portfolio_missing_positions{job="v", portfolio="misspelled"}'
        values: '2x30'
      - series: 'voltrack_portfolio_missing_positions{job="v", portfolio="restarted"}'
        values: '0x14 3x4 0x10'
    alert_rule_test:
      - alertname: VoltrackPortfolioPositionsMissing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, portfolio: misspelled }
            exp_annotations:
              description: The figures of misspelled leave out 2 of its symbols.
              runbook: docs/alerts.md#voltrackportfoliopositionsmissing

  - interval: 1m
    input_series:
      - series: 'voltrack_portfolio_stale_positions{job="v", portfolio="silent"}'
        values: '1x30'
      - series: 'voltrack_portfolio_stale_positions{job="v", portfolio="late"}'
        values: '0x14 3x4 0x10'
    alert_rule_test:
      - alertname: VoltrackPortfolioPositionsStale
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: v, portfolio: silent }
            exp_annotations:
              description: silent has no recent return for 1 of its symbols.
              runbook: docs/alerts.md#voltrackportfoliopositionsstale

  - interval: 1m
    input_series:
      - series: 'voltrack_portfolios{job="lacking", instance="a"}'
        values: '3x30'
      - series: 'voltrack_portfolios_exported{job="lacking", instance="a"}'
        values: '2x30'
      - series: 'voltrack_portfolios{job="shared", instance="a"}'
        values: '3x30'
      - series: 'voltrack_portfolios_exported{job="shared", instance="a"}'
        values: '2x30'
      - series: 'voltrack_portfolios{job="shared", instance="b"}'
        values: '3x30'
      - series: 'voltrack_portfolios_exported{job="shared", instance="b"}'
        values: '1x30'
    alert_rule_test:
      - alertname: VoltrackPortfolioNotExported
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: lacking }
            exp_annotations:
              description: No instance exports 1 of the books in the file.
              runbook: docs/alerts.md#voltrackportfolionotexported

  - interval: 1m
    input_series:
      - series: 'voltrack_file_refused{instance="still-bad", file="portfolios"}'
        values: '0x4 1x90'
      - series: 'voltrack_file_refused{instance="mended", file="portfolios"}'
        values: '0x69 1x8 0x10'
      - series: 'voltrack_file_refused{instance="mended", file="calendar"}'
        values: '1x90'
    alert_rule_test:
      - alertname: VoltrackPortfolioFileRefused
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, instance: still-bad, file: portfolios }
            exp_annotations:
              description: still-bad cannot read the file of portfolios.
              runbook: docs/alerts.md#voltrackportfoliofilerefused

  - interval: 1m
    input_series:
      - series: 'voltrack_file_refused{instance="still-bad", file="calendar"}'
        values: '0x4 1x90'
      - series: 'voltrack_file_refused{instance="mended", file="calendar"}'
        values: '0x69 1x8 0x10'
      - series: 'voltrack_file_refused{instance="mended", file="portfolios"}'
        values: '1x90'
    alert_rule_test:
      - alertname: VoltrackCalendarRefused
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, instance: still-bad, file: calendar }
            exp_annotations:
              description: still-bad cannot read the calendar.
              runbook: docs/alerts.md#voltrackcalendarrefused

  # The annotations put pods into a job that other programs share.
  - interval: 1m
    input_series:
      - series: 'up{job="kubernetes-pods", instance="died"}'
        values: '1x4 0x30'
      - series: 'voltrack_symbols{job="kubernetes-pods", instance="died"}'
        values: '3x4 stale'
      - series: 'up{job="kubernetes-pods", instance="never-up", app_kubernetes_io_name="voltrack"}'
        values: '0x30'
      - series: 'up{job="kubernetes-pods", instance="another-program"}'
        values: '0x30'
    alert_rule_test:
      - alertname: VoltrackDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: kubernetes-pods, instance: died }
            exp_annotations:
              description: died cannot be scraped.
              runbook: docs/alerts.md#voltrackdown
          - exp_labels:
              severity: critical
              job: kubernetes-pods
              instance: never-up
              app_kubernetes_io_name: voltrack
            exp_annotations:
              description: never-up cannot be scraped.
              runbook: docs/alerts.md#voltrackdown

  # One job's pods leave discovery. The other job's pod is replaced, with a short gap.
  - interval: 1m
    input_series:
      - series: 'voltrack_symbols{job="gone", instance="a"}'
        values: '3x4 stale'
      - series: 'voltrack_symbols{job="replaced", instance="b"}'
        values: '3x15 stale'
      - series: 'voltrack_symbols{job="replaced", instance="c"}'
        values: '_x19 0x10'
    alert_rule_test:
      - alertname: VoltrackAbsent
        eval_time: 18m
        exp_alerts: &gone
          - exp_labels: { severity: critical, job: gone }
            exp_annotations:
              description: No instance of the job gone is scraped.
              runbook: docs/alerts.md#voltrackabsent
      - alertname: VoltrackAbsent
        eval_time: 28m
        exp_alerts: *gone

  # No instance was ever scraped.
  - interval: 1m
    input_series:
      - series: 'up{job="another-program"}'
        values: '1x10'
    alert_rule_test:
      - alertname: VoltrackAbsent
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              description: No instance is scraped.
              runbook: docs/alerts.md#voltrackabsent

  - interval: 1m
    input_series:
      - series: 'voltrack_instance_ready{instance="waiting"}'
        values: '0x20'
      - series: 'up{instance="waiting"}'
        values: '1x20'
      - series: 'voltrack_instance_ready{instance="restarting"}'
        values: '0x3 stale _ 0x3 stale _ 0x3'
      - series: 'up{instance="restarting"}'
        values: '1x3 0 0 1x3 0 0 1x3'
      - series: 'voltrack_instance_ready{instance="restored"}'
        values: '0x8 1x11'
      - series: 'up{instance="restored"}'
        values: '1x20'
      - series: 'voltrack_instance_ready{instance="deleted"}'
        values: '0x8 stale'
      - series: 'up{instance="deleted"}'
        values: '1x8 stale'
    alert_rule_test:
      - alertname: VoltrackNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, instance: waiting }
            exp_annotations:
              description: waiting runs, but does not become ready.
              runbook: docs/alerts.md#voltracknotready
          - exp_labels: { severity: critical, instance: restarting }
            exp_annotations:
              description: restarting runs, but does not become ready.
              runbook: docs/alerts.md#voltracknotready

  # A filter leaves symbols out on purpose.
  - interval: 1m
    input_series:
      - series: 'voltrack_symbols_left_out{job="full", instance="a", reason="limit"}'
        values: '400x20'
      - series: 'voltrack_symbols_left_out{job="full", instance="b", reason="limit"}'
        values: '50x20'
      - series: 'voltrack_symbols_left_out{job="filtered", reason="filter"}'
        values: '400x20'
      - series: 'voltrack_symbols_left_out{job="filtered", reason="limit"}'
        values: '0x20'
    alert_rule_test:
      - alertname: VoltrackSymbolsLeftOut
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: full }
            exp_annotations:
              description: 450 symbols are over the export limit, so no alert watches them.
              runbook: docs/alerts.md#voltracksymbolsleftout
