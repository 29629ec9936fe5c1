"""The orchestrator, its session store, its TorchServe client and the local launcher."""
