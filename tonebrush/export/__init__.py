"""A sound as a sampler instrument, in the SFZ and Decent Sampler formats."""
