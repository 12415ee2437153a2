"""Finds the floor, the walls and other surfaces in depth images, by clustering the directions that they face.

The data is one or more 16-bit greyscale PNG files of depth in mm, with 0 where it is unknown. Each is a batch, so
a surface keeps its id and its colour while the camera turns a little.
"""

import sys

import numpy as np
from common import colours, new_figure, new_parser, positive, save
from PIL import Image
from scipy.ndimage import uniform_filter

from driftmeans import Tracker


def read_depth(path):
    """In metres, and NaN where it is unknown."""
    try:
        with Image.open(path) as image:
            depth = np.array(image)
    except OSError as error:
        sys.exit(f"{path} cannot be read as an image: {error}")
    if depth.ndim != 2 or depth.itemsize < 2 or min(depth.shape) < 2:
        sys.exit(f"{path} is not a 16-bit greyscale image of depth")
    return np.where(depth > 0, depth / 1000, np.nan)


def surface_normals(depth, focal, window):
    """A unit vector for each pixel, towards the camera: x is right, y down and z ahead. NaN near unknown depth."""
    # On a plane, 1 / depth is linear in the pixel's place. So smoothing it removes noise and leaves planes flat.
    known = np.isfinite(depth)
    nearness = uniform_filter(np.where(known, 1 / depth, 0), window)
    nearness[uniform_filter(known.astype(float), window) < 1 - 1e-6] = np.nan
    down, right = np.gradient(nearness)
    rows, columns = np.indices(depth.shape) - (np.reshape(depth.shape, (2, 1, 1)) - 1) / 2
    normals = -np.dstack([focal * right, focal * down, nearness - columns * right - rows * down])
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def draw(panels, depth, normals, known, result):
    surfaces = np.ones_like(normals)
    surfaces[known] = colours(result.labels)
    panels[0].imshow(depth, cmap="viridis_r")
    panels[1].imshow(np.where(known[..., None], (1 - normals) / 2, 1).clip(0, 1))
    panels[2].imshow(surfaces)
    for panel, title in zip(panels[:3], ["Depth", "Normals", "Surfaces"], strict=True):
        panel.set(title=title, xticks=[], yticks=[])
        panel.spines[:].set_visible(False)

    def angles(vectors):
        x, y, z = vectors.T
        return np.degrees([np.arctan2(x, -z), np.arctan2(-y, np.hypot(x, z))])

    every = slice(None, None, 1 + len(result.labels) // 8000)
    panels[3].scatter(*angles(normals[known][every]), 2, colours(result.labels[every]), alpha=0.4, linewidths=0)
    for cluster in result.clusters:
        badge = {"boxstyle": "circle", "facecolor": "white", "edgecolor": colours(cluster.id)}
        panels[3].annotate(cluster.id, angles(cluster.center), bbox=badge, ha="center", va="center")
    panels[3].set(title="Where they face", xlabel="Degrees right", ylabel="Degrees up")
    panels[3].axis((-180, 180, -95, 95))


def main():
    parser = new_parser(__doc__, "normals.png", nargs="+")
    parser.add_argument("--focal", type=positive(float), default=540, help="the focal length, in pixels")
    parser.add_argument("--window", type=positive(int), default=17, help="over which depth is smoothed, in pixels")
    parser.add_argument("--angle", type=positive(float), default=80, help="beyond which a normal starts a surface")
    arguments = parser.parse_args()
    if not 1 <= arguments.angle < 180:
        parser.error("--angle is in degrees, from 1 to under 180")

    tracker = Tracker(algorithm="vmf", min_similarity=np.cos(np.radians(arguments.angle)), restarts=3)
    figure = new_figure(16, 3.3 * len(arguments.data))
    for path, panels in zip(arguments.data, figure.subplots(len(arguments.data), 4, squeeze=False), strict=True):
        depth = read_depth(path)
        normals = surface_normals(depth, arguments.focal, arguments.window)
        known = np.isfinite(normals).all(axis=-1)
        result = tracker.update(normals[known])

        print(f"{path.name}: {known.sum()} normals")
        for cluster in result.clusters:
            facing = " ".join(f"{value:+.2f}" for value in cluster.center)
            print(f"  Surface {cluster.id}: {cluster.size / known.sum():4.0%}, facing {facing}")
        draw(panels, depth, normals, known, result)
        panels[0].set_ylabel(path.name)
    save(figure, arguments.picture)


if __name__ == "__main__":
    main()
