"""SHIMMER's recordings: the exports of Consensys, and the files that a unit writes to its SD card."""
