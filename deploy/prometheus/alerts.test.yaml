# promtool test rules alerts.test.yaml
#
# In each test the job `corral` has the fault, and each other job is a look-alike that must stay quiet.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: every worker is down
    interval: 1m
    input_series:
      - {series: 'up{job="corral", instance="a"}', values: 1x9 0x9 1x9}
      - {series: 'up{job="corral-standby", instance="a"}', values: 0x30}
      - {series: 'up{job="corral-standby", instance="b"}', values: 1x30}
      - {series: 'up{job="other", instance="a"}', values: 0x30}
    alert_rule_test:
      - {eval_time: 14m, alertname: CorralDown}
      - eval_time: 16m
        alertname: CorralDown
        exp_alerts:
          - exp_labels: {severity: critical, job: corral}
            exp_annotations:
              summary: No corral worker is running.
              description: No worker of corral has answered a scrape for 5 minutes.
              runbook_url: docs/alerts.md#corraldown
      - {eval_time: 21m, alertname: CorralDown}

  - name: there are no pods at all
    interval: 1m
    input_series:
      - {series: 'up{job="corral", instance="a"}', values: 1x9 stale}
    alert_rule_test:
      - {eval_time: 14m, alertname: CorralDown}
      - eval_time: 16m
        alertname: CorralDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No corral worker is running.
              description: No worker of corral has answered a scrape for 5 minutes.
              runbook_url: docs/alerts.md#corraldown

  - name: the standby is down
    interval: 1m
    input_series:
      - {series: 'up{job="corral", instance="a"}', values: 0x20}
      - {series: 'up{job="corral", instance="b"}', values: 1x20}
      - {series: 'up{job="corral-all-down", instance="a"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 14m, alertname: CorralWorkerDown}
      - eval_time: 16m
        alertname: CorralWorkerDown
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, instance: a}
            exp_annotations:
              summary: One of several corral workers is down.
              description: Worker a of corral has answered no scrape for 15 minutes.
              runbook_url: docs/alerts.md#corralworkerdown

  - name: the standby cannot be scheduled
    interval: 1m
    input_series:
      - {series: 'up{job="corral", instance="a"}', values: 1x20}
      - {series: 'corral_wanted_workers{job="corral"}', values: 2x20}
      - {series: 'up{job="corral-alone", instance="a"}', values: 1x20}
      - {series: 'corral_wanted_workers{job="corral-alone"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 14m, alertname: CorralWorkerMissing}
      - eval_time: 16m
        alertname: CorralWorkerMissing
        exp_alerts:
          - exp_labels: {severity: warning, job: corral}
            exp_annotations:
              summary: A corral worker has not been started.
              description: For 15 minutes corral has had only 1 of the workers that it should have.
              runbook_url: docs/alerts.md#corralworkermissing

  - name: a worker dies in every restore
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="corral", instance="a"}', values: 0x2 stale _ 300x2 stale _ 600x2 stale _ 900x2 stale _ 1200x2 stale _ 1500x2 stale _}
      - {series: 'process_start_time_seconds{job="corral-upgraded", instance="a"}', values: 0x9 600x9 1200x9}
    alert_rule_test:
      - {eval_time: 24m, alertname: CorralCrashLoop}
      - eval_time: 29m
        alertname: CorralCrashLoop
        exp_alerts:
          - exp_labels: {severity: critical, job: corral, instance: a}
            exp_annotations:
              summary: A corral worker keeps restarting.
              description: Worker a of corral restarted 5 times in an hour.
              runbook_url: docs/alerts.md#corralcrashloop

  - name: a broker outage
    interval: 1m
    input_series:
      - {series: 'corral_kafka_up{job="corral", instance="a"}', values: 1x4 0x9}
      - {series: 'corral_kafka_up{job="corral-blip", instance="a"}', values: 1x7 0 0 0 0 1}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralKafkaUnavailable}
      - eval_time: 11m
        alertname: CorralKafkaUnavailable
        exp_alerts:
          - exp_labels: {severity: critical, job: corral, instance: a}
            exp_annotations:
              summary: A corral worker cannot use Kafka.
              description: Worker a of corral has been waiting for Kafka for 5 minutes.
              runbook_url: docs/alerts.md#corralkafkaunavailable

  - name: shards are left over
    interval: 1m
    input_series:
      - {series: 'corral_shards{job="corral", instance="a"}', values: 4x10}
      - {series: 'corral_owned_shards{job="corral", instance="a"}', values: 1x10}
      - {series: 'corral_shards{job="corral-standby", instance="a"}', values: 1x10}
      - {series: 'corral_shards{job="corral-standby", instance="b"}', values: 1x10}
      - {series: 'corral_owned_shards{job="corral-standby", instance="a"}', values: 1 1 0x8}
      - {series: 'corral_owned_shards{job="corral-standby", instance="b"}', values: 0 0 0 1x7}
    alert_rule_test:
      - {eval_time: 4m, alertname: CorralShardUnowned}
      - eval_time: 8m
        alertname: CorralShardUnowned
        exp_alerts:
          - exp_labels: {severity: critical, job: corral}
            exp_annotations:
              summary: A shard has no owner.
              description: No worker owns 3 of the shards of corral.
              runbook_url: docs/alerts.md#corralshardunowned

  - name: a restore that does not end
    interval: 1m
    input_series:
      - {series: 'corral_restoring{job="corral", instance="a", shard="0"}', values: 1x40}
      - {series: 'corral_restoring{job="corral-large", instance="a", shard="0"}', values: 1x20 0x20}
    alert_rule_test:
      - {eval_time: 29m, alertname: CorralRestoreSlow}
      - eval_time: 31m
        alertname: CorralRestoreSlow
        exp_alerts:
          - exp_labels: {severity: critical, job: corral, shard: "0"}
            exp_annotations:
              summary: A shard does not finish restoring.
              description: Shard 0 of corral has been restoring for 30 minutes.
              runbook_url: docs/alerts.md#corralrestoreslow

  - name: commits keep failing
    interval: 1m
    input_series:
      - {series: 'corral_restores_total{job="corral", instance="a", shard="0"}', values: 1x29 2+1x20}
      - {series: 'corral_restores_total{job="corral-broker-roll", instance="a", shard="0"}', values: 1x29 2 3 4x20}
    alert_rule_test:
      - {eval_time: 35m, alertname: CorralRestoreLoop}
      - eval_time: 45m
        alertname: CorralRestoreLoop
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: A shard keeps starting over.
              description: Shard 0 of corral was restored over 5 times in 30 minutes.
              runbook_url: docs/alerts.md#corralrestoreloop

  - name: input waits and nothing moves
    interval: 1m
    input_series:
      - {series: 'corral_consumer_lag{job="corral", instance="a", shard="0"}', values: 7x30}
      - {series: 'corral_messages_total{job="corral", instance="a", shard="0", outcome="accepted"}', values: 0+9x10 90x20}
      - {series: 'corral_restoring{job="corral", instance="a", shard="0"}', values: 0x30}
      - {series: 'corral_consumer_lag{job="corral-idle", instance="a", shard="0"}', values: 0x30}
      - {series: 'corral_messages_total{job="corral-idle", instance="a", shard="0", outcome="accepted"}', values: 5x30}
      - {series: 'corral_consumer_lag{job="corral-rejecting", instance="a", shard="0"}', values: 7x30}
      - {series: 'corral_messages_total{job="corral-rejecting", instance="a", shard="0", outcome="accepted"}', values: 0x30}
      - {series: 'corral_messages_total{job="corral-rejecting", instance="a", shard="0", outcome="rejected"}', values: 0+9x30}
      - {series: 'corral_consumer_lag{job="corral-restoring", instance="a", shard="0"}', values: 7x30}
      - {series: 'corral_messages_total{job="corral-restoring", instance="a", shard="0", outcome="accepted"}', values: 0x30}
      - {series: 'corral_restoring{job="corral-restoring", instance="a", shard="0"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 15m, alertname: CorralStalled}
      - eval_time: 22m
        alertname: CorralStalled
        exp_alerts:
          - exp_labels: {severity: critical, job: corral, shard: "0"}
            exp_annotations:
              summary: Input is waiting, and nothing is committed.
              description: Shard 0 of corral is stuck 7 offsets behind.
              runbook_url: docs/alerts.md#corralstalled

  - name: the worker cannot keep up
    interval: 1m
    input_series:
      - {series: 'corral_consumer_lag{job="corral", instance="a", shard="0"}', values: 0+5000x30}
      - {series: 'corral_consumer_lag{job="corral-catching-up", instance="a", shard="0"}', values: 900000-5000x30}
      - {series: 'corral_consumer_lag{job="corral-small", instance="a", shard="0"}', values: 0+10x30}
    alert_rule_test:
      - {eval_time: 15m, alertname: CorralLagGrowing}
      - eval_time: 20m
        alertname: CorralLagGrowing
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Input arrives faster than it is clustered.
              description: Shard 0 of corral is 100k offsets behind, and losing ground.
              runbook_url: docs/alerts.md#corrallaggrowing

  - name: one dead letter
    interval: 1m
    input_series:
      - {series: 'corral_messages_total{job="corral", instance="a", shard="0", outcome="rejected"}', values: 0x29 1x30}
      - {series: 'corral_messages_total{job="corral-long-ago", instance="a", shard="0", outcome="rejected"}', values: 4x60}
      - {series: 'corral_messages_total{job="corral-clean", instance="a", shard="0", outcome="accepted"}', values: 0+9x60}
      - {series: 'corral_messages_total{job="corral-missed-scrape", instance="a", shard="0", outcome="rejected"}', values: 4x14 stale _ 4x44}
    alert_rule_test:
      - {eval_time: 29m, alertname: CorralDeadLetters}
      - eval_time: 30m
        alertname: CorralDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Messages are being rejected.
              description: Shard 0 of corral wrote dead letters in the last 15 minutes.
              runbook_url: docs/alerts.md#corraldeadletters
      - {eval_time: 50m, alertname: CorralDeadLetters}

  - name: a dead letter before the first scrape
    interval: 1m
    input_series:
      - {series: 'corral_messages_total{job="corral", instance="a", shard="0", outcome="rejected"}', values: _x30 3x30}
    alert_rule_test:
      - {eval_time: 29m, alertname: CorralDeadLetters}
      - eval_time: 31m
        alertname: CorralDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Messages are being rejected.
              description: Shard 0 of corral wrote dead letters in the last 15 minutes.
              runbook_url: docs/alerts.md#corraldeadletters
      - {eval_time: 50m, alertname: CorralDeadLetters}

  - name: snapshots have stopped
    interval: 1m
    input_series:
      - {series: 'corral_snapshot_timestamp_seconds{job="corral", instance="a", shard="0"}', values: 0+60x10 600x50}
      - {series: 'corral_messages_total{job="corral", instance="a", shard="0", outcome="accepted"}', values: 0+9x60}
      - {series: 'corral_snapshot_interval_seconds{job="corral", instance="a"}', values: 300x60}
      - {series: 'process_start_time_seconds{job="corral", instance="a"}', values: 0x60}
      - {series: 'corral_snapshot_timestamp_seconds{job="corral-fresh", instance="a", shard="0"}', values: 0+60x60}
      - {series: 'corral_messages_total{job="corral-fresh", instance="a", shard="0", outcome="accepted"}', values: 0+9x60}
      - {series: 'corral_snapshot_interval_seconds{job="corral-fresh", instance="a"}', values: 300x60}
      - {series: 'process_start_time_seconds{job="corral-fresh", instance="a"}', values: 0x60}
      - {series: 'corral_snapshot_timestamp_seconds{job="corral-idle", instance="a", shard="0"}', values: 0+60x10 600x50}
      - {series: 'corral_messages_total{job="corral-idle", instance="a", shard="0", outcome="accepted"}', values: 0+9x10 90x50}
      - {series: 'corral_snapshot_interval_seconds{job="corral-idle", instance="a"}', values: 300x60}
      - {series: 'process_start_time_seconds{job="corral-idle", instance="a"}', values: 0x60}
      - {series: 'corral_snapshot_timestamp_seconds{job="corral-stateless", instance="a", shard="0"}', values: 0x60}
      - {series: 'corral_messages_total{job="corral-stateless", instance="a", shard="0", outcome="accepted"}', values: 0+9x60}
      - {series: 'corral_snapshot_interval_seconds{job="corral-stateless", instance="a"}', values: 0x60}
      - {series: 'process_start_time_seconds{job="corral-stateless", instance="a"}', values: 0x60}
      - {series: 'corral_snapshot_timestamp_seconds{job="corral-just-started", instance="a", shard="0"}', values: -86400x60}
      - {series: 'corral_messages_total{job="corral-just-started", instance="a", shard="0", outcome="accepted"}', values: 0+9x60}
      - {series: 'corral_snapshot_interval_seconds{job="corral-just-started", instance="a"}', values: 3600x60}
      - {series: 'process_start_time_seconds{job="corral-just-started", instance="a"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 35m, alertname: CorralSnapshotStale}
      - eval_time: 45m
        alertname: CorralSnapshotStale
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: A busy shard has no recent snapshot.
              description: Shard 0 of corral has gone over three intervals without a snapshot.
              runbook_url: docs/alerts.md#corralsnapshotstale

  - name: a snapshot fails
    interval: 1m
    input_series:
      - {series: 'corral_snapshot_failures_total{job="corral", instance="a", shard="0"}', values: 0x9 1x50}
      - {series: 'corral_snapshot_failures_total{job="corral-long-ago", instance="a", shard="0"}', values: 2x60}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralSnapshotFailing}
      - eval_time: 11m
        alertname: CorralSnapshotFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Snapshots cannot be written or cleared away.
              description: Shard 0 of corral had a snapshot fail in the last 30 minutes.
              runbook_url: docs/alerts.md#corralsnapshotfailing
      - {eval_time: 45m, alertname: CorralSnapshotFailing}

  - name: a checkpoint fails
    interval: 1m
    input_series:
      - {series: 'corral_checkpoint_failures_total{job="corral", instance="a", shard="0"}', values: 0x9 1x50}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralCheckpointFailing}
      - eval_time: 11m
        alertname: CorralCheckpointFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: The journal cannot be trimmed.
              description: Shard 0 of corral had a checkpoint fail in the last 30 minutes.
              runbook_url: docs/alerts.md#corralcheckpointfailing
      - {eval_time: 45m, alertname: CorralCheckpointFailing}

  - name: erasure falls behind
    interval: 1m
    input_series:
      - {series: 'corral_checkpoint_timestamp_seconds{job="corral", instance="a", shard="0"}', values: 1x60}
      - {series: 'corral_erase_within_seconds{job="corral", instance="a"}', values: 3600x60}
      - {series: 'corral_checkpoint_timestamp_seconds{job="corral-well", instance="a", shard="0"}', values: 0+60x60}
      - {series: 'corral_erase_within_seconds{job="corral-well", instance="a"}', values: 3600x60}
      - {series: 'corral_checkpoint_timestamp_seconds{job="corral-off", instance="a", shard="0"}', values: 0x60}
      - {series: 'corral_erase_within_seconds{job="corral-off", instance="a"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 40m, alertname: CorralErasureLate}
      - eval_time: 50m
        alertname: CorralErasureLate
        exp_alerts:
          - exp_labels: {severity: critical, job: corral, shard: "0"}
            exp_annotations:
              summary: Deleted ids may not be erased in time.
              description: Shard 0 of corral has not trimmed its journal for half of --erase-within.
              runbook_url: docs/alerts.md#corralerasurelate

  - name: memory runs short
    interval: 1m
    input_series:
      - {series: 'process_resident_memory_bytes{job="corral", instance="a"}', values: 900x20}
      - {series: 'corral_memory_limit_bytes{job="corral", instance="a"}', values: 1000x20}
      - {series: 'process_resident_memory_bytes{job="corral-snapshot", instance="a"}', values: 500x9 900 900 500x9}
      - {series: 'corral_memory_limit_bytes{job="corral-snapshot", instance="a"}', values: 1000x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralMemoryNearLimit}
      - eval_time: 11m
        alertname: CorralMemoryNearLimit
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, instance: a}
            exp_annotations:
              summary: A corral worker is running out of memory.
              description: Worker a of corral uses 90% of its memory.
              runbook_url: docs/alerts.md#corralmemorynearlimit

  - name: held pairs pile up
    interval: 1m
    input_series:
      - {series: 'corral_held_pairs{job="corral", instance="a", shard="0"}', values: 85x20}
      - {series: 'corral_held_pairs_limit{job="corral", instance="a", shard="0"}', values: 100x20}
      - {series: 'corral_held_pairs{job="corral-some", instance="a", shard="0"}', values: 50x20}
      - {series: 'corral_held_pairs_limit{job="corral-some", instance="a", shard="0"}', values: 100x20}
      - {series: 'corral_held_pairs{job="corral-restoring", instance="a", shard="0"}', values: 0x20}
      - {series: 'corral_held_pairs_limit{job="corral-restoring", instance="a", shard="0"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralHeldPairsNearLimit}
      - eval_time: 11m
        alertname: CorralHeldPairsNearLimit
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Many pairs name vertices that have not arrived.
              description: Shard 0 of corral holds 85% of the pairs that it may.
              runbook_url: docs/alerts.md#corralheldpairsnearlimit

  - name: a cluster holds much of the graph
    interval: 1m
    input_series:
      - {series: 'corral_largest_cluster_size{job="corral", instance="a", shard="0"}', values: 2000x20}
      - {series: 'corral_vertices{job="corral", instance="a", shard="0"}', values: 20000x20}
      - {series: 'corral_largest_cluster_size{job="corral-tiny", instance="a", shard="0"}', values: 50x20}
      - {series: 'corral_vertices{job="corral-tiny", instance="a", shard="0"}', values: 100x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: CorralRunawayCluster}
      - eval_time: 11m
        alertname: CorralRunawayCluster
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: One cluster is swallowing others.
              description: The largest cluster in shard 0 of corral has 2k vertices.
              runbook_url: docs/alerts.md#corralrunawaycluster

  - name: a cluster doubles
    interval: 1m
    input_series:
      - {series: 'corral_largest_cluster_size{job="corral", instance="a", shard="0"}', values: 900x129 3000x30}
      - {series: 'corral_vertices{job="corral", instance="a", shard="0"}', values: 1000000x160}
      - {series: 'corral_largest_cluster_size{job="corral-steady", instance="a", shard="0"}', values: 3000+1x160}
      - {series: 'corral_vertices{job="corral-steady", instance="a", shard="0"}', values: 1000000x160}
      - {series: 'corral_largest_cluster_size{job="corral-restored", instance="a", shard="0"}', values: 0x99 3000x60}
      - {series: 'corral_vertices{job="corral-restored", instance="a", shard="0"}', values: 0x99 1000000x60}
    alert_rule_test:
      - {eval_time: 135m, alertname: CorralRunawayCluster}
      - eval_time: 145m
        alertname: CorralRunawayCluster
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: One cluster is swallowing others.
              description: The largest cluster in shard 0 of corral has 3k vertices.
              runbook_url: docs/alerts.md#corralrunawaycluster

  - name: cost per vertex jumps, across a handover
    interval: 1m
    input_series:
      - {series: 'corral_cost{job="corral", instance="a", shard="0"}', values: 20000x119 stale}
      - {series: 'corral_vertices{job="corral", instance="a", shard="0"}', values: 100000x119 stale}
      - {series: 'corral_cost{job="corral", instance="b", shard="0"}', values: _x120 0x9 30000x30}
      - {series: 'corral_vertices{job="corral", instance="b", shard="0"}', values: _x120 0x9 100000x30}
      - {series: 'corral_cost{job="corral-growing", instance="a", shard="0"}', values: 20000+2000x160}
      - {series: 'corral_vertices{job="corral-growing", instance="a", shard="0"}', values: 100000+10000x160}
      - {series: 'corral_cost{job="corral-young", instance="a", shard="0"}', values: 10x129 90x30}
      - {series: 'corral_vertices{job="corral-young", instance="a", shard="0"}', values: 100x160}
      - {series: 'corral_cost{job="corral-clean", instance="a", shard="0"}', values: 1x129 9x30}
      - {series: 'corral_vertices{job="corral-clean", instance="a", shard="0"}', values: 100000x160}
    alert_rule_test:
      - {eval_time: 140m, alertname: CorralCostJump}
      - eval_time: 150m
        alertname: CorralCostJump
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: The matcher's scores contradict each other more than they did.
              description: Cost per vertex in shard 0 of corral rose by over a quarter in an hour, to 0.3.
              runbook_url: docs/alerts.md#corralcostjump

  # The broken matcher sends 2,578 records with no neighbours, from minute 120 on. The backfill begins then too.
  - name: a matcher breaks
    interval: 1m
    input_series:
      - {series: 'corral_arrivals_total{job="corral", instance="a", shard="0"}', values: 0+86x150}
      - {series: 'corral_messages_total{job="corral", instance="a", shard="0", outcome="accepted"}', values: 0+86x150}
      - {series: 'corral_joined_arrivals_total{job="corral", instance="a", shard="0"}', values: 0+60x120 7200x30}
      - {series: 'corral_score_count{job="corral", instance="a", shard="0"}', values: 0+400x120 48000x30}
      - {series: 'corral_consumer_lag{job="corral", instance="a", shard="0"}', values: 0x150}
      - {series: 'corral_arrivals_total{job="corral-steady", instance="a", shard="0"}', values: 0+86x150}
      - {series: 'corral_messages_total{job="corral-steady", instance="a", shard="0", outcome="accepted"}', values: 0+86x150}
      - {series: 'corral_joined_arrivals_total{job="corral-steady", instance="a", shard="0"}', values: 0+60x120 7250+50x29}
      - {series: 'corral_score_count{job="corral-steady", instance="a", shard="0"}', values: 0+400x120 48500+500x29}
      - {series: 'corral_consumer_lag{job="corral-steady", instance="a", shard="0"}', values: 0x150}
      - {series: 'corral_arrivals_total{job="corral-backfill", instance="a", shard="0"}', values: 0+86x120 110320+100000x29}
      - {series: 'corral_messages_total{job="corral-backfill", instance="a", shard="0", outcome="accepted"}', values: 0+86x120 110320+100000x29}
      - {series: 'corral_joined_arrivals_total{job="corral-backfill", instance="a", shard="0"}', values: 0+60x120 8200+1000x29}
      - {series: 'corral_score_count{job="corral-backfill", instance="a", shard="0"}', values: 0+400x120 58000+10000x29}
      - {series: 'corral_consumer_lag{job="corral-backfill", instance="a", shard="0"}', values: 0x120 3000000-100000x29}
      - {series: 'corral_arrivals_total{job="corral-new", instance="a", shard="0"}', values: 0x120 100000+100000x29}
      - {series: 'corral_messages_total{job="corral-new", instance="a", shard="0", outcome="accepted"}', values: 0x120 100000+100000x29}
      - {series: 'corral_joined_arrivals_total{job="corral-new", instance="a", shard="0"}', values: 0x120 1000+30000x29}
      - {series: 'corral_score_count{job="corral-new", instance="a", shard="0"}', values: 0x120 1000+100000x29}
      - {series: 'corral_consumer_lag{job="corral-new", instance="a", shard="0"}', values: 0x150}
    alert_rule_test:
      - {eval_time: 120m, alertname: CorralJoinRateDrift}
      - eval_time: 140m
        alertname: CorralJoinRateDrift
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Far more or far fewer new records join a cluster than usual.
              description: In shard 0 of corral, the share of arrivals that join a cluster is under a third of its usual level, or over three times that.
              runbook_url: docs/alerts.md#corraljoinratedrift
      - {eval_time: 120m, alertname: CorralPairRateDrift}
      - eval_time: 140m
        alertname: CorralPairRateDrift
        exp_alerts:
          - exp_labels: {severity: warning, job: corral, shard: "0"}
            exp_annotations:
              summary: Messages bring far more or far fewer pairs than usual.
              description: In shard 0 of corral, the number of pairs per message is under a third of its usual level, or over three times that.
              runbook_url: docs/alerts.md#corralpairratedrift
