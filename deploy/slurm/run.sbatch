#!/bin/bash
# Run a study within one allocation, with a worker for each task:
#     sbatch --ntasks=256 run.sbatch STUDY.toml STORE [--set KEY=VALUE ...]
# soilens must be on the PATH, and this folder on a disk that all nodes share. Submitting again resumes the store.
#SBATCH --job-name=soilens
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail
study=${1:?give a study} store=${2:?give a store}
shift 2

# Refuses bad input at once, and compiles the solver once for all workers.
soilens check "$study" "$@"

# TLS even on one node, whose other users can reach its loopback. The key lasts only as long as the job.
private=$(mktemp -d "$PWD/.soilens-$SLURM_JOB_ID-XXXXXX")
started=()
stop() {
    for process in "${started[@]}"; do
        kill "$process" 2> /dev/null || true
        wait "$process" || true
    done
    rm -rf "$private"
}
trap stop EXIT
soilens certificates "$private" > /dev/null

if ((SLURM_JOB_NUM_NODES == 1)); then
    host=127.0.0.1 workers_on=--host=127.0.0.1
else
    host=${SOILENS_HOST:-$(hostname)} workers_on=
fi
soilens serve --workers 0 --host "$host" --port 0 --tls "$private" > "$private/log" &
started=($!)
until grep -qs '^Dashboard:' "$private/log"; do
    kill -0 "${started[0]}"
    sleep 1
done
address=$(sed -n 's/^Scheduler: //p' "$private/log")
echo "$(grep '^Dashboard:' "$private/log") on $(hostname)"

log=slurm-$SLURM_JOB_ID-workers.out
# Since Slurm 22.05, srun may not take the job's --cpus-per-task by itself. A worker that dies is not to end the others.
cores=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task="$cores" --kill-on-bad-exit=0 --wait=0 dask worker "$address" ${workers_on:+"$workers_on"} \
    --nthreads "$cores" --memory-limit 0 --death-timeout 120 --dashboard-address 127.0.0.1:0 \
    --tls-ca-file "$private/ca.pem" --tls-cert "$private/cert.pem" --tls-key "$private/key.pem" &> "$log" &
started=($! "${started[@]}")

soilens run "$study" -o "$store" --scheduler "$address" --tls "$private" "$@" &
run=$!
started=("$run" "${started[@]}")

# The run would wait for new workers until the allocation ends, so stop if they have all gone.
while kill -0 "$run" 2> /dev/null; do
    if ! kill -0 "${started[1]}" 2> /dev/null; then
        echo "The workers have ended; see $log" >&2
        exit 1
    fi
    sleep 1
done
wait "$run"
