#!/usr/bin/env bash
# Cuts one of three workers off the network in the middle of a build. All three must stop soon with a clear error, the
# old snapshot must be whole, and the same command must resume to right answers.
#
# usage: sudo tests/partition-test.sh [PATH_TO_SKYVEIL]     (needs root and iproute2; ROWS sets the table's size)
set -euo pipefail

skyveil=$(realpath "${1:-$(dirname "$0")/../target/release/skyveil}")
rows=${ROWS:-500000}
# A peer counts as lost after 15 seconds of silence.
deadline=30
workers=(0 1 2)
pids=()

# shellcheck source=tests/namespaces.sh
source "$(dirname "$0")/namespaces.sh"
for i in "${workers[@]}"; do
    add_host "$i"
    echo "192.0.2.$((i + 1)):2101" >>hosts
done

on=(--store store --key key)
start_build() {
    for i in "${workers[@]}"; do
        ip netns exec "$prefix-$i" "$skyveil" build --input new.csv --columns c1,c2 "${on[@]}" --json \
            --threads 1 --hosts hosts --process "$i" >"out$i" 2>"log$i" &
        pids[i]=$!
    done
}
running() { [[ -n $(jobs -pr) ]]; }
now() { date +%s%3N; }

"$skyveil" -q keygen --out key
"$skyveil" -q generate --rows 1000 --columns 2 --seed 1 --out old.csv
"$skyveil" -q generate --rows "$rows" --columns 2 --seed 2 --out new.csv
"$skyveil" -q build --input old.csv --columns c1,c2 "${on[@]}"

start_build
# A first receipt means that something is finished and most is still to do.
until compgen -G 'store/journals/*/*[0-9a-f][0-9a-f]' >/dev/null; do
    running || fail "the build ended before it could be cut: $(cat log0)"
    sleep 0.01
done
# Without its bridge the port drops every packet, and neither side is told.
switch set port2 nomaster
cut=$(now)
echo "Cut process 2 off."

while running; do
    (($(now) - cut < deadline * 1000)) || fail "a worker still runs $deadline s after the cut"
    sleep 0.05
done
echo "All had stopped $(($(now) - cut)) ms after the cut."
for i in "${workers[@]}"; do
    status=0
    wait "${pids[i]}" || status=$?
    echo "  process $i: $(tail -n 1 "log$i")"
    [[ $status -eq 1 ]] || fail "process $i ended with status $status; if 0, set ROWS higher"
    grep -q "lost process" "log$i" || fail "process $i did not name a lost peer"
done
"$skyveil" verify "${on[@]}" --input old.csv

switch set port2 master hub
began=$(now)
start_build
for i in "${workers[@]}"; do
    wait "${pids[i]}" || fail "process $i did not resume: $(cat "log$i")"
done
figure() { grep -o "\"$1\":[0-9]*" out0 | cut -d: -f2; }
echo "Resumed in $(($(now) - began)) ms, reusing $(figure objects_reused) of $(figure objects) objects."
(($(figure objects_reused) > 0)) || fail "nothing was reused"
(($(figure objects_reused) < $(figure objects))) || fail "the cut came too late; set ROWS higher"
"$skyveil" verify "${on[@]}" --input new.csv
echo PASSED
