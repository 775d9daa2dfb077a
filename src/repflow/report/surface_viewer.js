// Draws with its own z-buffer on a plain canvas, since remote desktops often lack WebGL.
async function (figure, content) {
  const canvas = figure.querySelector("canvas"), controls = figure.querySelector("div");
  const { width, height } = canvas, context = canvas.getContext("2d");
  const picture = context.createImageData(width, height), nearest = new Float32Array(width * height);
  const NO_DATA = 255;

  async function unpack(text, Type) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Type(await new Response(stream).arrayBuffer());
  }

  // Three columns, each stored as the differences between its rows.
  async function columns(text, Type) {
    const values = Int32Array.from(await unpack(text, Type)), rows = values.length / 3;
    for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
    return [0, 1, 2].map((column) => values.subarray(column * rows, (column + 1) * rows));
  }

  const hemispheres = {};
  let radius = 0;
  for (const [hemi, stored] of Object.entries(content.hemispheres)) {
    const vertices = await columns(stored.vertices, Int16Array), [x, y, z] = vertices;
    hemispheres[hemi] = {
      vertices,
      offset: stored.offset * content.stepsPerMm,
      normals: await columns(stored.normals, Int8Array),
      faces: await columns(stored.faces, Int32Array),
      greys: await unpack(stored.greys, Uint8Array),
    };
    x.forEach((_, i) => (radius = Math.max(radius, Math.hypot(x[i], y[i], z[i]))));
  }
  for (const map of content.maps) {
    map.colours = await unpack(map.colours, Uint8Array);
    for (const hemi in map.levels) map.levels[hemi] = await unpack(map.levels[hemi], Uint8Array);
  }

  function add(tag, properties) {
    const element = Object.assign(document.createElement(tag), properties);
    element.style.cssText = "margin-right:.5rem;vertical-align:middle;font:13px system-ui";
    return controls.appendChild(element);
  }

  function menu(label, names) {
    const select = add("select", { ariaLabel: label, onchange: redraw });
    select.append(...names.map((name) => new Option(name)));
    return select;
  }

  const sides = Object.keys(hemispheres).map((hemi) => [hemi]);
  if (sides.length > 1) sides.unshift(sides.flat());
  const sideNames = { L: "Left", R: "Right", "L,R": "Both" };
  const mapMenu = menu("Map", content.maps.map((map) => map.name));
  const sideMenu = menu("Hemisphere", sides.map((side) => sideNames[side]));
  const low = add("span"), bar = add("canvas", { width: 127, height: 12 }), high = add("span");
  let azimuth = sides[0][0] === "L" ? Math.PI : 0, elevation = 0.7, waiting = false;

  // Each vertex's place on the canvas, and its lit colour.
  function project(hemi, map, together) {
    const { vertices: [x, y, z], normals: [nx, ny, nz], greys, offset } = hemispheres[hemi];
    const [ca, sa] = [Math.cos(azimuth), Math.sin(azimuth)];
    const [ce, se] = [Math.cos(elevation), Math.sin(elevation)];
    const zoom = (0.46 * height) / radius, shift = together ? offset : 0, levels = map.levels[hemi];
    const points = new Float32Array(6 * x.length);
    for (let i = 0; i < x.length; i++) {
      const forward = (x[i] + shift) * ca + y[i] * sa;
      points[6 * i] = width / 2 + zoom * (y[i] * ca - (x[i] + shift) * sa);
      points[6 * i + 1] = height / 2 - zoom * (z[i] * ce - forward * se);
      points[6 * i + 2] = forward * ce + z[i] * se;
      const light = 0.45 + (0.55 / 60) * Math.abs((nx[i] * ca + ny[i] * sa) * ce + nz[i] * se);
      const level = levels ? levels[i] : NO_DATA;
      const opacity = level === NO_DATA ? 0.7 : map.colours[4 * level + 3] / 255;
      for (let c = 0; c < 3; c++) {
        const colour = level === NO_DATA ? 242 : map.colours[4 * level + c];
        points[6 * i + 3 + c] = light * (opacity * colour + (1 - opacity) * greys[i]);
      }
    }
    return points;
  }

  function fill(p, a, b, c) {
    const ax = p[a], ay = p[a + 1], bx = p[b], by = p[b + 1], cx = p[c], cy = p[c + 1];
    const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay), pixels = picture.data;
    const right = Math.min(width - 1, Math.max(ax, bx, cx));
    const bottom = Math.min(height - 1, Math.max(ay, by, cy));
    for (let y = Math.max(0, Math.ceil(Math.min(ay, by, cy))); y <= bottom; y++) {
      for (let x = Math.max(0, Math.ceil(Math.min(ax, bx, cx))); x <= right; x++) {
        const u = ((bx - x) * (cy - y) - (cx - x) * (by - y)) / area;
        const v = ((cx - x) * (ay - y) - (ax - x) * (cy - y)) / area, w = 1 - u - v;
        if (!(u >= -1e-6 && v >= -1e-6 && w >= -1e-6)) continue;
        const z = u * p[a + 2] + v * p[b + 2] + w * p[c + 2], at = y * width + x;
        if (z <= nearest[at]) continue;
        nearest[at] = z;
        for (let k = 3; k < 6; k++) pixels[4 * at + k - 3] = u * p[a + k] + v * p[b + k] + w * p[c + k];
      }
    }
  }

  function draw() {
    waiting = false;
    const map = content.maps[mapMenu.selectedIndex], side = sides[sideMenu.selectedIndex];
    picture.data.fill(255);
    nearest.fill(-Infinity);
    for (const hemi of side) {
      const points = project(hemi, map, side.length > 1), [a, b, c] = hemispheres[hemi].faces;
      for (let f = 0; f < a.length; f++) fill(points, 6 * a[f], 6 * b[f], 6 * c[f]);
    }
    context.putImageData(picture, 0, 0);
    [low.textContent, high.textContent] = map.range;
    bar.style.background = "#ccc";
    const legend = bar.getContext("2d"), strip = legend.createImageData(bar.width, bar.height);
    strip.data.forEach((_, i) => (strip.data[i] = map.colours[8 * ((i >> 2) % bar.width) + (i & 3)]));
    legend.putImageData(strip, 0, 0);
  }

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function turn(right, down) {
    azimuth -= right / 100;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + down / 100));
    redraw();
  }

  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => event.buttons && turn(event.movementX, event.movementY);
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [-15, 0], ArrowRight: [15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] };
    if (!(event.key in step)) return;
    event.preventDefault();
    turn(...step[event.key]);
  };
  draw();
  figure.dataset.ready = "true";
}
