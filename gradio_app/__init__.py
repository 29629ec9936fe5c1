"""The editor page. It reaches the rest of tonebrush through the gRPC client alone."""
