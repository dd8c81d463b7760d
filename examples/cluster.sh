#!/usr/bin/env bash
# Starts three workers on this machine, and runs a query on them. ASTERISM names a binary that is built already.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${ASTERISM:-}" ]; then
  cargo build --quiet
  target=$(cargo metadata --no-deps --format-version 1 | sed -E 's/.*"target_directory":"([^"]*)".*/\1/')
  ASTERISM=$target/debug/asterism
fi

folder=$(mktemp -d)
pids=() addresses=()
trap 'kill "${pids[@]}"; wait; rm -r "$folder"' EXIT
for worker in 1 2 3; do
  touch "$folder/$worker.log"
  "$ASTERISM" worker --listen 127.0.0.1:0 --threads 1 2>"$folder/$worker.log" &
  pids+=($!)
  until grep -q 'address=' "$folder/$worker.log"; do
    kill -0 $! 2>/dev/null || { cat "$folder/$worker.log" >&2; exit 1; }
    sleep 0.1
  done
  addresses+=("$(sed -n 's/.*address=//p' "$folder/$worker.log")")
done

"$ASTERISM" sql --data "$folder/db" --workers "$(IFS=,; echo "${addresses[*]}")" -c "
  CREATE TABLE links AS
    SELECT n % 100000 AS page, n % 100000 / (2 + n / 100000) AS linked FROM generate_series(0, 1199999) AS n;
  SELECT address, state FROM asterism.workers;
  SELECT * FROM PageRank(ON links) ORDER BY pagerank DESC LIMIT 3;
  EXPLAIN ANALYZE SELECT * FROM PageRank(ON links)"
