"""Whatever drives several apps at once: reconciling, reprocessing, recalibration with its previews, and clinic runs."""
