"""The environment that the services run best in. k8s/images/Dockerfile sets the same."""

TUNING = {
    # Work is shared out by job, so the libraries' own thread pools would only compete.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # By default glibc returns an edit's arrays to the system each time, and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": "4194304",
    "MALLOC_TRIM_THRESHOLD_": "33554432",
    # Each arena keeps the most that it ever held, and by default every thread may have one.
    "MALLOC_ARENA_MAX": "2",
}
