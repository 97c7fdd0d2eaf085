# Numba keys its cache by processor, and Binder builds and runs on different machines.
if [ "$(uname -m)" = x86_64 ]; then
    export NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=
fi
