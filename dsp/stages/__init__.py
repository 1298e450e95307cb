"""The stages that detectors and the breath tracker are built from. Each knows nothing of its use."""
