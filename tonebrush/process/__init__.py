"""What every process needs, whatever its job: logs, progress reports, timings, memory and atomic writes."""
