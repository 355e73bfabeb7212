"""What the picture scripts share. Run each from the project's root, with the real data at hand.

python -m docs.pictures.icoshift
"""

from pathlib import Path


def save(figure, name):
    """Write a figure beside this file, small enough to keep in the repository."""
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=100, metadata={"Software": None})
