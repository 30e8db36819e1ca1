"""The network as one generated C++ kernel. docs/results/performance.md explains the method."""
