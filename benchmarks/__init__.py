"""Speed and accuracy benchmarks. Run them with benchmarks/run.sh."""
