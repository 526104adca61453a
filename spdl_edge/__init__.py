"""Roadside signal and platoon control by the shared-phase-dedicated-lane method.

The supported Python surface is listed in docs/architecture.md; everything else is internal.
"""
