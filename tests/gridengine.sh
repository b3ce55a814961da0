#!/usr/bin/env bash
# Runs the quick workflow through the generic profile on a real Grid Engine, in another working
# folder. It deletes one job while that runs, and compares the tables with the local run's.
# Needs root, and Debian's gridengine-master, gridengine-exec, gridengine-client and iproute2. The
# daemons live in private namespaces and end with them, so no other Grid Engine is touched.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" != inside ]; then
  ./run quick
  exec unshare --pid --fork --kill-child --mount-proc --net --uts "$PWD/tests/gridengine.sh" inside
fi

fail() {
  echo "gridengine.sh: $*" >&2
  exit 1
}

start_grid_engine() {
  local common=$SGE_ROOT/default/common spool=/var/spool/gridengine
  # Grid Engine refuses a host whose address is 127.0.0.1.
  ip link set lo up
  ip address add 10.0.0.1/32 dev lo
  hostname node
  printf '127.0.0.1 localhost\n10.0.0.1 node\n' >"$scratch/hosts"
  mount --bind "$scratch/hosts" /etc/hosts
  # A new cell and spool, over the installed ones, in which root may run jobs.
  mount -t tmpfs none "$common"
  mount -t tmpfs none "$spool"
  mkdir -p $spool/{execd,qmaster/job_scripts,spooldb}
  sed 's/^admin_user.*/admin_user none/' /usr/share/gridengine/default-bootstrap >"$common/bootstrap"
  echo node >"$common/act_qmaster"
  sed -E 's/^(min_[ug]id).*/\1 0/; s/^(load_report_time).*/\1 5/' \
    /usr/share/gridengine/default-configuration >"$scratch/configuration"
  mount --bind "$scratch/configuration" /usr/share/gridengine/default-configuration
  /usr/share/gridengine/scripts/init_cluster "$SGE_ROOT" default $spool/spooldb root
  sge_qmaster
  until qconf -as node; do sleep 1; done
  qconf -ssconf | sed -E 's/^(flush_(submit|finish)_sec).*/\1 1/' >"$scratch/scheduler"
  qconf -Msconf "$scratch/scheduler"
  # qconf shows the template of a parallel environment only to an editor.
  (EDITOR="cat" qconf -ap smp || true) | sed -E '/^(slots)/s/[0-9]+/999/' >"$scratch/smp"
  qconf -Ap "$scratch/smp"
  qconf -sq | sed -E 's/^(qname).*/\1 all.q/; s/^(hostlist).*/\1 node/; s/^(pe_list).*/\1 smp/
    s/^(slots).*/\1 8/; s/^(load_thresholds).*/\1 NONE/' >"$scratch/queue"
  qconf -Aq "$scratch/queue"
  sge_execd
}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export SGE_ROOT=/var/lib/gridengine SGE_CELL=default
start_grid_engine >"$scratch/start.log" 2>&1 </dev/null

results=$scratch/run/results/quick
./run quick --profile workflow/profiles/generic --directory "$scratch/run" --jobs 2 \
  --latency-wait 5 --seconds-between-status-checks 1 &
run=$!
job=
until [ -n "$job" ]; do
  sleep 0.2
  kill -0 $run 2>/dev/null || fail "the run ended before a job could be deleted"
  job=$(qstat -s r -r | awk '/^ *[0-9]+ / { id = $1 } /jobname.*sweep_lengths/ { print id; exit }')
done
qdel "$job"
wait $run || fail "the run did not survive the loss of job $job"

count=0
for file in "$results"/{*.csv,tables/*} $(find "$results/data" -name '*.csv'); do
  cmp "$file" "results/quick/${file#"$results"/}"
  count=$((count + 1))
done
echo "The $count tables from Grid Engine equal the local run's, byte for byte."
