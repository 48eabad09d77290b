// Rasters of codes, unpacked a tile at a time as they are needed. tiles.py packs them.

const MOST_PICTURES = 500;
const pictures = new Map(); // by tile, the least recently drawn first

async function inflate(text, bytes, width) {
  const stream = new Blob([unpack(text, Uint8Array)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = planes.length / bytes;
  const codes = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[bytes](size);
  for (let plane = 0; plane < bytes; plane++) {
    for (let i = 0; i < size; i++) codes[i] |= planes[plane * size + i] << (8 * plane);
  }
  for (let start = 0; start < size; start += width) {
    for (let i = start, code = 0; i < start + width; i++) codes[i] = code += (codes[i] >>> 1) ^ -(codes[i] & 1);
  }
  return codes;
}

async function codeAt(layer, column, row) {
  if (!layer.tiles) {
    const { data, width, step } = layer.overview;
    layer.codes ??= inflate(data, layer.bytes, width);
    return (await layer.codes)[Math.floor(row / step) * width + Math.floor(column / step)];
  }
  const tile = layer.tiles[`${Math.floor(row / DATA.tile)},${Math.floor(column / DATA.tile)}`] ?? 0;
  if (typeof tile === "number") return tile;
  const side = DATA.tile / layer.step;
  const within = (cell) => Math.floor((cell % DATA.tile) / layer.step);
  return (await inflate(tile, layer.bytes, side))[within(row) * side + within(column)];
}

// `palette` has a pixel for each code; the last is for all above it.
function pictureOf(codes, width, palette) {
  const image = new ImageData(width, codes.length / width);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < codes.length; i++) pixels[i] = palette[Math.min(codes[i], palette.length - 1)];
  const canvas = element("canvas", { width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function pixel(colour, opacity) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return new Uint32Array(new Uint8Array([red, green, blue, 255 * opacity]).buffer)[0];
}

// Undefined until it is ready, and then `onReady` is called.
function cachedPicture(key, data, layer, width, palette, onReady) {
  if (typeof data === "number") key = `${palette.length}:${data}`;
  const entry = pictures.get(key) ?? {};
  if (!pictures.delete(key)) {
    if (typeof data === "number") entry.picture = pictureOf([data], 1, palette);
    else inflate(data, layer.bytes, width).then((codes) => onReady((entry.picture = pictureOf(codes, width, palette))));
  }
  pictures.set(key, entry);
  if (pictures.size > MOST_PICTURES) pictures.delete(pictures.keys().next().value);
  return entry.picture;
}

// Returns whether all of it was ready. `name` tells this layer from the others.
function drawLayer(pen, name, layer, palette, { left, top, width, height }, onReady) {
  const { overview } = layer;
  const { columns, rows } = DATA.map.grid;
  const whole = cachedPicture(name, overview.data, layer, overview.width, palette, onReady);
  const drawWhole = () => pen.drawImage(whole, left, top, whole.width * overview.step * width, whole.height * overview.step * height);
  const visible = (start, size, room, cells) => {
    const [first, end] = [-start, room - start].map((at) => Math.min(Math.max(at / size, 0), cells) / DATA.tile);
    return Array.from({ length: Math.ceil(end) - Math.floor(first) }, (_, i) => Math.floor(first) + i);
  };
  const [across, down] = [visible(left, width, pen.canvas.clientWidth, columns), visible(top, height, pen.canvas.clientHeight, rows)];
  pen.imageSmoothingEnabled = width * layer.step < 1;
  if (!layer.tiles || across.length * down.length > MOST_PICTURES / 4) {
    if (whole) drawWhole();
    return Boolean(whole);
  }
  const tiles = down.flatMap((row) =>
    across.map((column) => {
      const data = layer.tiles[`${row},${column}`] ?? 0;
      return [column, row, cachedPicture(`${name}:${row},${column}`, data, layer, DATA.tile / layer.step, palette, onReady)];
    }),
  );
  const ready = tiles.every(([, , picture]) => picture);
  if (!ready && whole) drawWhole();
  const edge = (start, size, tile) => Math.round(start + size * DATA.tile * tile); // whole pixels, or seams would show
  for (const [column, row, picture] of ready || !whole ? tiles : []) {
    const [x, y] = [edge(left, width, column), edge(top, height, row)];
    if (picture) pen.drawImage(picture, x, y, edge(left, width, column + 1) - x, edge(top, height, row + 1) - y);
  }
  return ready;
}
