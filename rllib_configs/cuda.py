"""Trying a GPU. Each node that has one runs this, so it imports nothing but torch."""

import warnings

import torch


def cuda_fault() -> str | None:
    """Why this process cannot learn on a GPU. Only real work shows a driver or a card that is too old."""
    try:
        with warnings.catch_warnings(action="ignore"):
            weights = torch.ones(8, 8, device="cuda", requires_grad=True)
            (weights @ weights).sum().backward()
            torch.cuda.synchronize()
    except Exception as error:  # torch raises several kinds, AssertionError among them
        return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    return None
