"""Speed and endurance, measured on an idle machine: `make benchmark`."""

import os

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # as in the product, before ONNX Runtime is imported
