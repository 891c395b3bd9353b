#!/usr/bin/env bash
# Builds one index on four hosts, each a network namespace, into an S3 server on a fifth. Then checks it against the table.
#
# usage: sudo tests/hosts-test.sh MOTO_SERVER [PATH_TO_SKYVEIL]     (needs root and iproute2; ROWS sets the table's size)
# MOTO_SERVER is the program that `pip install 'moto[server]'` gives.
set -euo pipefail

moto=$(realpath "$1")
skyveil=$(realpath "${2:-$(dirname "$0")/../target/release/skyveil}")
# shellcheck source=tests/namespaces.sh
source "$(dirname "$0")/namespaces.sh"
workers=(0 1 2 3)
for i in "${workers[@]}"; do
    add_host "$i"
    echo "192.0.2.$((i + 1)):2101" >>hosts
done

add_host 4
export AWS_ENDPOINT=http://192.0.2.5:9000 AWS_ALLOW_HTTP=true AWS_REGION=us-east-1
export AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test
ip netns exec "$prefix-4" "$moto" --host 192.0.2.5 --port 9000 >s3.log 2>&1 &
ip netns exec "$prefix-4" curl --silent --fail --noproxy '*' --retry 30 --retry-connrefused --retry-delay 1 \
    --request PUT "$AWS_ENDPOINT/provider" >/dev/null

on=(--store s3://provider/index --key key --input table.csv)
"$skyveil" --quiet keygen --out key
"$skyveil" --quiet generate --rows "${ROWS:-2000000}" --columns 3 --out table.csv
pids=()
for i in "${workers[@]}"; do
    ip netns exec "$prefix-$i" "$skyveil" build "${on[@]}" --columns c1,c2,c3 --max-memory 200MB \
        --threads 1 --hosts hosts --process "$i" 2>"log$i" &
    pids+=($!)
done
for i in "${workers[@]}"; do wait "${pids[i]}" || fail "host $i: $(cat "log$i")"; done
cat log0
ip netns exec "$prefix-0" "$skyveil" verify "${on[@]}" --queries 4
echo "passed"
