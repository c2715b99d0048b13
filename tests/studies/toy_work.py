"""Work for the frame's tests, in a module that worker processes can import."""

import os

import numpy as np

from tmsrt._common.errors import InputError


def spectrum(seed, size):
    if seed < 0:
        raise InputError("seed is negative")
    matrix = np.random.default_rng(seed).standard_normal((size, size))
    return {"values": np.linalg.svd(matrix, compute_uv=False), "name": f"seed {seed}"}


def die(code):
    os._exit(code)
