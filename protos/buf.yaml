version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  # TorchServe chose these names; they have to match its server.
  ignore:
    - torchserve
breaking:
  use:
    - FILE
