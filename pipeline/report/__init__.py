"""The offline report. It is made from saved results alone, so it can be made again."""
