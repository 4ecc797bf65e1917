"""Fits and growth models with all that showing them needs. Nothing here touches a layer."""
