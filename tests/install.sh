#!/usr/bin/env bash
# Installs the last commit in each way that a user can, outside the checkout, and runs an example each time.
# Its arguments choose among: git, deb, crates, embed. It takes too long for CI: run it before a release.
set -euo pipefail
checkout="$(git -C "$(dirname "$0")" rev-parse --show-toplevel)"
work="$(mktemp -d)"
server=""
trap '[ -z "$server" ] || kill "$server"; rm -rf "$work"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$work/target}" ASTERISM_CONSOLE_ASSETS=required
git clone --quiet "$checkout" "$work/clone"
cd "$work/clone"

fail() {
  echo "$1" >&2
  exit 1
}

runs_the_main_example() {
  local callers
  callers="$("$1" sql --format csv -f examples/influencers.sql | cut -d, -f1 | xargs)"
  [ "$callers" = "callerid cy ann ed" ] || fail "The example gave: $callers"
}

by_git() {
  cargo install --locked --git "file://$work/clone" --root "$work/installed" asterism-cli
  runs_the_main_example "$work/installed/bin/asterism"
}

by_deb() {
  local root="$work/unpacked" http
  dpkg-deb --extract "$(.ci/deb)" "$root"
  (cd "$root/usr/share/doc/asterism" && runs_the_main_example "$root/usr/bin/asterism")
  bash -c "source '$root/usr/share/bash-completion/completions/asterism' && complete -p asterism"
  "$root/usr/bin/asterism" serve --config "$root/etc/asterism/asterism.toml" --data "$work/data" \
    --graph-store rocksdb --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json 2>"$work/log" &
  server=$!
  until http="$(grep -Po '"http":"\K127\.0\.0\.1:\d+' "$work/log")"; do
    kill -0 "$server" || fail "The server stopped: $(cat "$work/log")"
    sleep 0.1
  done
  curl --silent --fail --noproxy '*' --output "$work/page" "http://$http/"
  grep -q '<script' "$work/page" || fail "The package has no console."
}

by_crates() {
  cargo package --locked --workspace
}

by_embed() {
  cargo new --quiet --vcs none "$work/embedder"
  cp examples/query.rs "$work/embedder/src/main.rs"
  (
    cd "$work/embedder"
    cargo add --quiet asterism-db --git "file://$work/clone"
    cargo add --quiet futures tokio --features tokio/full
    cargo run >"$work/distances"
  )
  grep -qx 'pier is 8 km from the mill' "$work/distances" || fail "The example gave: $(cat "$work/distances")"
}

[ $# -gt 0 ] || set -- git deb crates embed
for way in "$@"; do
  started=$SECONDS
  "by_$way"
  echo "$way works, in $((SECONDS - started)) s"
done
