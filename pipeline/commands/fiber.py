"""The threshold of one straight fiber beside a point source."""

import argparse
import json
import math
import sys

_POLARITY = {"cathodic": -1.0, "anodic": 1.0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", default="whb", help="the axon model (default: %(default)s)")
    add("--diameter-um", type=float, default=12.8, help="the fiber's outer diameter (default: %(default)s)")
    add("--nodes", type=int, default=51, help="the number of nodes of Ranvier (default: %(default)s)")
    add("--distance-mm", type=float, default=1.0, help="from the source to the fiber (default: %(default)s)")
    add("--offset-um", type=float, default=0.0, help="from the middle node along the fiber to the source (default: 0)")
    add("--sigma", type=float, default=0.2, help="the medium's conductivity in S/m (default: %(default)s)")
    add("--waveform", choices=_POLARITY, default="cathodic", help="the source's current (default: %(default)s)")
    add("--pulse-width-us", type=float, default=300.0, help="the pulse's width (default: %(default)s)")
    add("--json", action="store_true", help="print the result as JSON")


def main(args: argparse.Namespace) -> int:
    from cordfield.fibers.axons import MAX_NODES, MIN_NODES, make_axon
    from cordfield.fibers.point_source import point_source_potentials
    from cordfield.fibers.ranges import require_range
    from cordfield.fibers.thresholds import find_thresholds
    from cordfield.fibers.waveforms import rectangular

    axon = make_axon(args.model, args.diameter_um)
    require_range("--nodes", args.nodes, MIN_NODES, MAX_NODES)
    require_range("--distance-mm", args.distance_mm, 0.01, 1000)
    half_length_um = args.nodes // 2 * axon.morphology.node_spacing_um
    require_range("--offset-um", args.offset_um, -half_length_um, half_length_um)
    require_range("--sigma", args.sigma, 1e-4, 100)
    waveform = rectangular(args.pulse_width_us)

    potentials = _POLARITY[args.waveform] * point_source_potentials(
        axon, args.nodes, args.distance_mm, offset_mm=args.offset_um / 1000, sigma=args.sigma
    )
    found = find_thresholds(axon, potentials[None], waveform, limit=math.inf, tolerance=1e-4)
    threshold, start_node = float(found.amplitude[0]), int(found.start_node[0])
    fired = math.isfinite(threshold)

    if found.at_end[0]:
        print("Warning: the spike starts at a cut end, which fires too easily; use more --nodes.", file=sys.stderr)
    if found.blocked[0]:
        print("Warning: at some amplitudes the pulse excites the fiber but blocks the spike.", file=sys.stderr)
    if args.json:
        result = {
            "threshold_mA": float(f"{threshold:.6g}") if fired else None,
            "start_node": start_node if fired else None,
            "at_end": bool(found.at_end[0]),
            "blocked": bool(found.blocked[0]),
        }
        print(json.dumps(result))
    elif fired:
        print(f"Threshold {threshold:.4g} mA; the spike starts at node {start_node} (of 0 to {args.nodes - 1}).")
    else:
        print("No spike travels at any amplitude.")
    return 0
