// Between the map's cells and longitude and latitude. landmarks.py makes the lattice.

const lattice = DATA.degrees && unpack(DATA.degrees.points, Float64Array);

// [longitude, latitude] at a fractional column and row.
function degreesAt(column, row) {
  const { side } = DATA.degrees;
  const [x, y] = [(column / DATA.map.grid.columns) * (side - 1), (row / DATA.map.grid.rows) * (side - 1)];
  const [i, j] = [y, x].map((at) => Math.min(Math.max(Math.floor(at), 0), side - 2));
  return [0, 1].map((axis) => {
    const along = (k) => lattice[2 * (k * side + j) + axis] * (j + 1 - x) + lattice[2 * (k * side + j + 1) + axis] * (x - j);
    return along(i) * (i + 1 - y) + along(i + 1) * (y - i);
  });
}

const onGrid = ([column, row]) => column >= 0 && row >= 0 && column < DATA.map.grid.columns && row < DATA.map.grid.rows;

// The cell at a longitude and latitude, by Newton's method; undefined off the map.
function cellAt(longitude, latitude) {
  let [column, row] = [DATA.map.grid.columns / 2, DATA.map.grid.rows / 2];
  for (let step = 0; step < 6; step++) {
    const [here, right, below] = [degreesAt(column, row), degreesAt(column + 1, row), degreesAt(column, row + 1)];
    const [a, b, c, d] = [right[0] - here[0], below[0] - here[0], right[1] - here[1], below[1] - here[1]];
    const [east, north] = [longitude - here[0], latitude - here[1]];
    [column, row] = [column + (d * east - b * north) / (a * d - b * c), row + (a * north - c * east) / (a * d - b * c)];
    if (!Number.isFinite(column + row)) return undefined;
  }
  return onGrid([column, row]) ? [Math.floor(column), Math.floor(row)] : undefined;
}

// Two numbers in either order, with signs or with N, S, E and W.
function cellOfText(text) {
  const parts = [...text.replaceAll("−", "-").matchAll(/(-?\d+(?:\.\d+)?)\s*°?\s*([NSEW])?/gi)];
  if (parts.length !== 2) return undefined;
  const [first, second] = parts.map(([, number, side]) => (/[SW]/i.test(side ?? "") ? -Math.abs(number) : Number(number)));
  return cellAt(second, first) ?? cellAt(first, second);
}

const inWords = ([longitude, latitude]) => `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;

function streetMapLink([longitude, latitude]) {
  const [lat, lon] = [latitude.toFixed(5), longitude.toFixed(5)];
  const href = `https://www.openstreetmap.org/?mlat=${lat}&mlon=${lon}#map=17/${lat}/${lon}`;
  return element("a", { href, target: "_blank", rel: "noopener noreferrer" }, "OpenStreetMap");
}
