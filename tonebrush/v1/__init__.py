"""Generated stubs of the public gRPC contract in protos/tonebrush/v1."""
