"""For each network, its inputs and targets, made from scenes."""
