# One job is one application. The selector on `job` is spelled the same throughout: the chart replaces it with
# its own release's, and you may do likewise. docs/alerts.md says what to do about each alert.
#
# A shard's metrics come from its owner alone, so they are grouped by job and shard to outlast a handover.
groups:
  - name: corral.health
    rules:
      - alert: CorralDown
        expr: max by (job) (up{job=~".*corral.*"}) == 0 or absent(up{job=~".*corral.*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No corral worker is running.
          description: No worker of {{ or $labels.job "corral" }} has answered a scrape for 5 minutes.
          runbook_url: docs/alerts.md#corraldown

      - alert: CorralWorkerDown
        expr: up{job=~".*corral.*"} == 0 and on (job) max by (job) (up{job=~".*corral.*"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One of several corral workers is down.
          description: Worker {{ $labels.instance }} of {{ $labels.job }} has answered no scrape for 15 minutes.
          runbook_url: docs/alerts.md#corralworkerdown

      - alert: CorralWorkerMissing
        # A pod that cannot be scheduled has no `up` series. The chart records how many workers are wanted.
        expr: count by (job) (up{job=~".*corral.*"}) < max by (job) (corral_wanted_workers{job=~".*corral.*"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A corral worker has not been started.
          description: For 15 minutes {{ $labels.job }} has had only {{ $value }} of the workers that it should have.
          runbook_url: docs/alerts.md#corralworkermissing

      - alert: CorralCrashLoop
        # A worker that dies in each restore is never down, or restoring, for long enough to raise those alerts.
        expr: changes(process_start_time_seconds{job=~".*corral.*"}[1h]) > 4
        labels: {severity: critical}
        annotations:
          summary: A corral worker keeps restarting.
          description: Worker {{ $labels.instance }} of {{ $labels.job }} restarted {{ $value }} times in an hour.
          runbook_url: docs/alerts.md#corralcrashloop

      - alert: CorralKafkaUnavailable
        expr: corral_kafka_up{job=~".*corral.*"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A corral worker cannot use Kafka.
          description: Worker {{ $labels.instance }} of {{ $labels.job }} has been waiting for Kafka for 5 minutes.
          runbook_url: docs/alerts.md#corralkafkaunavailable

      - alert: CorralShardUnowned
        expr: |
          max by (job) (corral_shards{job=~".*corral.*"})
            - sum by (job) (corral_owned_shards{job=~".*corral.*"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A shard has no owner.
          description: No worker owns {{ $value }} of the shards of {{ $labels.job }}.
          runbook_url: docs/alerts.md#corralshardunowned

      - alert: CorralRestoreSlow
        expr: min by (job, shard) (corral_restoring{job=~".*corral.*"}) == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: A shard does not finish restoring.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} has been restoring for 30 minutes.
          runbook_url: docs/alerts.md#corralrestoreslow

      - alert: CorralRestoreLoop
        expr: sum by (job, shard) (increase(corral_restores_total{job=~".*corral.*"}[30m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A shard keeps starting over.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} was restored over 5 times in 30 minutes.
          runbook_url: docs/alerts.md#corralrestoreloop

      - alert: CorralStalled
        expr: |
          max by (job, shard) (corral_consumer_lag{job=~".*corral.*"}) > 0
            and sum by (job, shard) (increase(corral_messages_total{job=~".*corral.*"}[5m])) == 0
            unless min by (job, shard) (min_over_time(corral_restoring{job=~".*corral.*"}[5m])) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Input is waiting, and nothing is committed.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} is stuck {{ $value | humanize }} offsets behind.
          runbook_url: docs/alerts.md#corralstalled

      - alert: CorralLagGrowing
        expr: |
          max by (job, shard) (corral_consumer_lag{job=~".*corral.*"}) > 10000
            and max by (job, shard) (deriv(corral_consumer_lag{job=~".*corral.*"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Input arrives faster than it is clustered.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} is {{ $value | humanize }} offsets behind, and losing ground.
          runbook_url: docs/alerts.md#corrallaggrowing

      - alert: CorralDeadLetters
        # The second half: a new owner's counter can be above zero at its first scrape, which `increase` misses.
        expr: |
          sum by (job, shard) (
            increase(corral_messages_total{job=~".*corral.*", outcome="rejected"}[15m]) > 0
              or (
                corral_messages_total{job=~".*corral.*", outcome="rejected"} > 0
                  unless last_over_time(corral_messages_total{job=~".*corral.*", outcome="rejected"}[1h] offset 15m)
              )
          )
        labels: {severity: warning}
        annotations:
          summary: Messages are being rejected.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} wrote dead letters in the last 15 minutes.
          runbook_url: docs/alerts.md#corraldeadletters

      - alert: CorralSnapshotStale
        # An idle shard takes no snapshots, and a new process takes its first after one interval.
        expr: |
          max by (job, shard) (
            time() - corral_snapshot_timestamp_seconds{job=~".*corral.*"}
              > on (job, instance) group_left () 3 * (corral_snapshot_interval_seconds{job=~".*corral.*"} > 0)
              and on (job, instance) time() - process_start_time_seconds{job=~".*corral.*"}
              > on (job, instance) 3 * corral_snapshot_interval_seconds{job=~".*corral.*"}
          )
            and sum by (job, shard) (increase(corral_messages_total{job=~".*corral.*"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A busy shard has no recent snapshot.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} has gone over three intervals without a snapshot.
          runbook_url: docs/alerts.md#corralsnapshotstale

      - alert: CorralSnapshotFailing
        expr: sum by (job, shard) (increase(corral_snapshot_failures_total{job=~".*corral.*"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Snapshots cannot be written or cleared away.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} had a snapshot fail in the last 30 minutes.
          runbook_url: docs/alerts.md#corralsnapshotfailing

      - alert: CorralCheckpointFailing
        expr: sum by (job, shard) (increase(corral_checkpoint_failures_total{job=~".*corral.*"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The journal cannot be trimmed.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} had a checkpoint fail in the last 30 minutes.
          runbook_url: docs/alerts.md#corralcheckpointfailing

      - alert: CorralErasureLate
        # A checkpoint is due four times in each period, and a new process takes one at once.
        expr: |
          max by (job, shard) (
            time() - corral_checkpoint_timestamp_seconds{job=~".*corral.*"}
              > on (job, instance) group_left () (corral_erase_within_seconds{job=~".*corral.*"} > 0) / 2
          )
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Deleted ids may not be erased in time.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} has not trimmed its journal for half of --erase-within.
          runbook_url: docs/alerts.md#corralerasurelate

      - alert: CorralMemoryNearLimit
        expr: process_resident_memory_bytes{job=~".*corral.*"} / corral_memory_limit_bytes{job=~".*corral.*"} > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A corral worker is running out of memory.
          description: Worker {{ $labels.instance }} of {{ $labels.job }} uses {{ $value | humanizePercentage }} of its memory.
          runbook_url: docs/alerts.md#corralmemorynearlimit

  # These gauges are zero until a shard is restored, so the past is taken from a window and zeros are left out.
  - name: corral.clustering
    rules:
      - alert: CorralHeldPairsNearLimit
        expr: |
          max by (job, shard) (
            corral_held_pairs{job=~".*corral.*"} / (corral_held_pairs_limit{job=~".*corral.*"} > 0)
          ) > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Many pairs name vertices that have not arrived.
          description: Shard {{ $labels.shard }} of {{ $labels.job }} holds {{ $value | humanizePercentage }} of the pairs that it may.
          runbook_url: docs/alerts.md#corralheldpairsnearlimit

      - alert: CorralRunawayCluster
        expr: |
          max by (job, shard) (corral_largest_cluster_size{job=~".*corral.*"}) > 1000
            and (
              max by (job, shard) (corral_largest_cluster_size{job=~".*corral.*"})
                > 0.05 * max by (job, shard) (corral_vertices{job=~".*corral.*"})
              or max by (job, shard) (corral_largest_cluster_size{job=~".*corral.*"})
                > 2 * max by (job, shard) (max_over_time(corral_largest_cluster_size{job=~".*corral.*"}[1h] offset 1h) > 0)
            )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One cluster is swallowing others.
          description: The largest cluster in shard {{ $labels.shard }} of {{ $labels.job }} has {{ $value | humanize }} vertices.
          runbook_url: docs/alerts.md#corralrunawaycluster

      - alert: CorralCostJump
        expr: |
          max by (job, shard) (corral_cost{job=~".*corral.*"} / (corral_vertices{job=~".*corral.*"} > 0))
            > 0.01 + 1.25 * max by (job, shard) (
              max_over_time(corral_cost{job=~".*corral.*"}[1h] offset 1h)
                / (max_over_time(corral_vertices{job=~".*corral.*"}[1h] offset 1h) > 10000)
            )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The matcher's scores contradict each other more than they did.
          description: Cost per vertex in shard {{ $labels.shard }} of {{ $labels.job }} rose by over a quarter in an hour, to {{ $value | printf "%.3g" }}.
          runbook_url: docs/alerts.md#corralcostjump

      # These two compare the last 15 minutes with the day before. The logarithm of 3 is 1.1. A long lag means a backfill.
      - alert: CorralJoinRateDrift
        expr: |
          abs(ln(
            (0.01 + sum by (job, shard) (increase(corral_joined_arrivals_total{job=~".*corral.*"}[15m]))
              / (sum by (job, shard) (increase(corral_arrivals_total{job=~".*corral.*"}[15m])) > 200))
            / (0.01 + sum by (job, shard) (increase(corral_joined_arrivals_total{job=~".*corral.*"}[1d] offset 30m))
              / (sum by (job, shard) (increase(corral_arrivals_total{job=~".*corral.*"}[1d] offset 30m)) > 2000))
          )) > 1.1
            unless max by (job, shard) (max_over_time(corral_consumer_lag{job=~".*corral.*"}[30m])) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Far more or far fewer new records join a cluster than usual.
          description: In shard {{ $labels.shard }} of {{ $labels.job }}, the share of arrivals that join a cluster is under a third of its usual level, or over three times that.
          runbook_url: docs/alerts.md#corraljoinratedrift

      - alert: CorralPairRateDrift
        expr: |
          abs(ln(
            (0.01 + sum by (job, shard) (increase(corral_score_count{job=~".*corral.*"}[15m]))
              / (sum by (job, shard) (increase(corral_messages_total{job=~".*corral.*", outcome="accepted"}[15m])) > 200))
            / (0.01 + sum by (job, shard) (increase(corral_score_count{job=~".*corral.*"}[1d] offset 30m))
              / (sum by (job, shard) (increase(corral_messages_total{job=~".*corral.*", outcome="accepted"}[1d] offset 30m)) > 2000))
          )) > 1.1
            unless max by (job, shard) (max_over_time(corral_consumer_lag{job=~".*corral.*"}[30m])) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Messages bring far more or far fewer pairs than usual.
          description: In shard {{ $labels.shard }} of {{ $labels.job }}, the number of pairs per message is under a third of its usual level, or over three times that.
          runbook_url: docs/alerts.md#corralpairratedrift
