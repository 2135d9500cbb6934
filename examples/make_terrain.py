"""Writes terrain.csv, whose numbers are synthetic: nothing was measured."""

from pathlib import Path

import numpy as np


def table() -> str:
    rng = np.random.default_rng(2024)
    wetness = rng.beta(2, 2, 600)  # wet ground firms the sand, and makes the rocks slippery
    sink = rng.beta(2, 20 + 60 * wetness)
    slip = rng.beta(1 + 6 * wetness, 20)
    rows = [f"{site},{a:.6f},{b:.6f}" for site, (a, b) in enumerate(zip(sink, slip, strict=True), 1)]
    return "\n".join(
        ["Synthetic data from make_terrain.py: nothing was measured", "site,sink,slip", *rows, ""]
    )


if __name__ == "__main__":
    Path(__file__).with_name("terrain.csv").write_text(table(), encoding="utf-8")
