# shellcheck shell=bash
# Sourced by the tests that need several hosts, once they have set `skyveil`. It moves into a new folder, and removes that
# and all hosts at the end.
: "${skyveil:?}"
prefix=skyveil-$$
made=()

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

[[ $EUID -eq 0 ]] || fail "network namespaces need root"
[[ -x $skyveil ]] || fail "$skyveil is not a program; run cargo build --release"

folder=$(mktemp -d)
clean_up() {
    for pid in $(jobs -pr); do kill -KILL "$pid" 2>/dev/null || true; done
    wait
    for namespace in "${made[@]}"; do ip netns delete "$namespace"; done
    rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 130' INT TERM
cd "$folder" || exit

add_namespace() {
    ip netns add "$1"
    made+=("$1")
}

# The bridge has a namespace too, so the machine's own network is not touched.
add_namespace "$prefix-switch"
switch() { ip -n "$prefix-switch" link "$@"; }
switch add name hub up type bridge

# Host N is the namespace $prefix-N, with the address 192.0.2.(N + 1).
add_host() {
    add_namespace "$prefix-$1"
    switch add name "port$1" type veth peer name eth0 netns "$prefix-$1"
    switch set "port$1" master hub up
    ip -n "$prefix-$1" address add "192.0.2.$(($1 + 1))/24" dev eth0
    ip -n "$prefix-$1" link set eth0 up
    ip -n "$prefix-$1" link set lo up
}
