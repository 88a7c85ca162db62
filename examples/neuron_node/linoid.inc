: x / (1 - exp(-x / width)), without its 0/0 at x = 0 and without overflow far below that.
FUNCTION linoid(x, width) {
    if (fabs(x / width) < 1e-6) {
        linoid = width + x / 2
    } else if (x / width < -500) {
        linoid = 0
    } else {
        linoid = x / (1 - exp(-x / width))
    }
}
