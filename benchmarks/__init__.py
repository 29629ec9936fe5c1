"""Speed and endurance, measured on an idle machine: `make benchmark`."""
