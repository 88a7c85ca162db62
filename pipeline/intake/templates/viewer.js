// The film on its stage: greys, zoom, pan and the pointer. It knows nothing of what the marks mean.

const DRAG_PX = { mouse: 3, other: 8 }, REACH_PX = { mouse: 9, other: 16 };
const ZOOMS = [0.5, 40]; // of the zoom that fits

/** The inverse of `_packed` in marking.py. */
async function unpacked(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer()), values = new Uint16Array(planes.length / 2);
  for (let k = 0, value = 0; k < values.length; k++) {
    values[k] = value = (value + planes[k] + 256 * planes[values.length + k]) & 0xffff;
  }
  return values;
}

/** `on` has the functions moved(), markNear(point, reach), tapped(point, mark) and dragged(mark, shift, isFirst). */
function createViewer(stage, canvas, film, on) {
  [canvas.width, canvas.height] = [film.width, film.height];
  const context = canvas.getContext("2d"), image = context.createImageData(film.width, film.height);
  let turns = 0, zoom = 1, centre = [0, 0], isFitted = true; // `centre` is the film's point under the stage's

  const middle = () => [stage.clientWidth / 2, stage.clientHeight / 2];
  const inFilm = shift => turned(plus([0, 0], shift, 1 / zoom), -turns);
  const toFilm = point => plus(centre, inFilm(minus(point, middle())));
  const toStage = point => plus(middle(), turned(minus(point, centre), turns), zoom);

  function fittingZoom() {
    const [width, height] = turned([film.width, film.height], turns).map(Math.abs);
    return Math.max(Math.min(stage.clientWidth / width, stage.clientHeight / height), 1e-3);
  }

  function show(fitted = false) {
    isFitted = fitted;
    centre = [film.width, film.height].map((size, k) => Math.min(Math.max(centre[k], 0), size));
    const axes = [[zoom, 0], [0, zoom]].flatMap(axis => turned(axis, turns));
    canvas.style.transform = `matrix(${[...axes, ...toStage([0, 0])]})`;
    on.moved();
  }

  function fit() {
    [zoom, centre] = [fittingZoom(), [film.width / 2, film.height / 2]];
    show(true);
  }

  function pan(shift) {
    centre = minus(centre, inFilm(shift));
    show();
  }

  function zoomBy(factor, about = middle()) {
    const held = toFilm(about);
    zoom = Math.min(Math.max(zoom * factor, ZOOMS[0] * fittingZoom()), ZOOMS[1] * fittingZoom());
    pan(minus(about, toStage(held)));
  }

  function paint(values, { brightness, contrast, inverted }) {
    const [low, high] = film.window, width = (high - low) / 2 ** contrast;
    const level = (low + high) / 2 - brightness * (brightness > 0 ? (low + high) / 2 : film.brightest - (low + high) / 2);
    const greys = Uint8ClampedArray.from({ length: film.brightest + 1 }, (_, value) =>
      255 * (0.5 + (inverted ? -1 : 1) * (value - level) / width));
    const { data } = image;
    for (let k = 0; k < values.length; k++) {
      data[4 * k] = data[4 * k + 1] = data[4 * k + 2] = greys[values[k]];
      data[4 * k + 3] = 255;
    }
    context.putImageData(image, 0, 0);
  }

  const pointers = new Map();
  let gesture = null; // of one pointer; two make a pinch, which marks nothing

  function placeOf(event) {
    const box = stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  stage.addEventListener("pointerdown", event => {
    if (event.button > 1) return;
    stage.setPointerCapture(event.pointerId);
    const start = placeOf(event), device = event.pointerType === "mouse" ? "mouse" : "other";
    pointers.set(event.pointerId, start);
    const marks = pointers.size === 1 && event.button === 0;
    gesture = marks ? { start, device, mark: on.markNear(toFilm(start), REACH_PX[device] / zoom), isDrag: false } : null;
  });

  stage.addEventListener("pointermove", event => {
    const before = pointers.get(event.pointerId), now = placeOf(event);
    if (!before || (gesture && !gesture.isDrag && distance(now, gesture.start) < DRAG_PX[gesture.device])) return;
    pointers.set(event.pointerId, now);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) zoomBy(distance(now, other) / (distance(before, other) || 1), other);
    else if (gesture?.mark) on.dragged(gesture.mark, inFilm(minus(now, before)), !gesture.isDrag);
    else pan(minus(now, before));
    if (gesture) gesture.isDrag = true;
  });

  for (const name of ["pointerup", "pointercancel"]) {
    stage.addEventListener(name, event => {
      if (!pointers.delete(event.pointerId)) return;
      if (name === "pointerup" && gesture && !gesture.isDrag) on.tapped(toFilm(gesture.start), gesture.mark);
      gesture = null;
    });
  }

  stage.addEventListener("wheel", event => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
    zoomBy(2 ** (-pixels / (event.ctrlKey ? 100 : 400)), placeOf(event)); // a touchpad's pinch has ctrlKey
  }, { passive: false });

  new ResizeObserver(() => (isFitted ? fit() : show())).observe(stage);

  return {
    toStage, inFilm, fit, pan, zoomBy, paint,
    centre: () => centre,
    centreOn: point => pan(minus(middle(), toStage(point))),
    turnTo(wanted) {
      if (wanted === turns) return;
      turns = wanted;
      fit();
    },
  };
}
