// Shows the stored point nearest to the pointer. popflow/figures/readout.py writes the data.
const readouts = JSON.parse(document.getElementById("readouts").textContent);
const box = document.getElementById("readout");

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Float32Array(await new Response(stream).arrayBuffer());
}

function nearest(places, place) {
  return places.reduce((best, other, i) => (Math.abs(other - place) < Math.abs(places[best] - place) ? i : best), 0);
}

async function describe(panel, x, y) {
  const column = nearest(panel.x.places, x);
  const row = nearest(panel.y.places, y);
  const lines = [`${panel.x.name} = ${panel.x.labels[column]}`, `${panel.y.name} = ${panel.y.labels[row]}`];
  for (const variable of panel.variables) {
    variable.values ??= unpacked(variable.packed);
    const value = (await variable.values)[row * panel.x.places.length + column];
    if (!Number.isNaN(value)) {
      lines.push(`${variable.name}: ${variable.flags[value] ?? Number(value.toPrecision(5))}`);
    }
  }
  return lines.join("\n");
}

let latest = null;
document.addEventListener("mousemove", async (event) => {
  latest = event;
  const figure = event.target.dataset?.figure;
  const panels = Object.hasOwn(readouts, figure) ? readouts[figure] : [];
  const frame = panels.length ? event.target.getBoundingClientRect() : null;
  const x = frame && (event.clientX - frame.left) / frame.width;
  const y = frame && (frame.bottom - event.clientY) / frame.height;
  const panel = panels.find(({ extent: [left, bottom, right, top] }) => left <= x && x <= right && bottom <= y && y <= top);
  const text = panel ? await describe(panel, x, y) : "";
  if (latest !== event) return;
  box.textContent = text;
  box.hidden = !text;
  box.style.left = `${Math.min(event.clientX + 14, innerWidth - box.offsetWidth - 20)}px`;
  box.style.top = `${Math.min(event.clientY + 14, innerHeight - box.offsetHeight - 4)}px`;
});
